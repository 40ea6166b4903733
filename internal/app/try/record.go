package try

import (
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
)

// A Request is one that was made, without its secrets.
type Request struct {
	// Purpose says in words what it was for.
	Purpose string `json:"purpose"`
	Method  string `json:"method"`
	URL     string `json:"url"`
	// Params are those of the form or, for the browser's request, of the query.
	Params map[string]string `json:"params,omitempty"`
	// Status is zero for the browser's request, and for one that got no answer.
	Status  int  `json:"status,omitempty"`
	Browser bool `json:"browser,omitempty"`
}

// shownParams are no secrets. The value of any other parameter is hidden.
var shownParams = []string{
	"client_id", "code_challenge", "code_challenge_method", "grant_type",
	"redirect_uri", "resource", "response_type", "scope", "subject_token_type",
}

// A recorder notes the requests that pass through it.
type recorder struct {
	next http.RoundTripper

	mu      sync.Mutex
	purpose string
	seen    []Request
}

func (r *recorder) RoundTrip(req *http.Request) (*http.Response, error) {
	form, err := formOf(req)
	if err != nil {
		return nil, err
	}
	note := Request{Method: req.Method, URL: req.URL.String(), Params: withoutSecrets(form)}
	resp, err := r.next.RoundTrip(req)
	if err == nil {
		note.Status = resp.StatusCode
	}
	r.add(note)
	return resp, err
}

// begin says what the requests from now on are for.
func (r *recorder) begin(purpose string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.purpose = purpose
}

// addVisit notes the page that the buyer's browser is sent to.
func (r *recorder) addVisit(page string) {
	address, query, _ := strings.Cut(page, "?")
	params, _ := url.ParseQuery(query) // What can be read is enough to show.
	r.add(Request{Method: http.MethodGet, URL: address, Params: withoutSecrets(params), Browser: true})
}

// add leaves out a repeat of the last request with the same result, which is a device that polls.
func (r *recorder) add(note Request) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.seen) > 0 {
		last := r.seen[len(r.seen)-1]
		if last.URL == note.URL && last.Status == note.Status && maps.Equal(last.Params, note.Params) {
			return
		}
	}
	note.Purpose = r.purpose
	r.seen = append(r.seen, note)
}

func (r *recorder) requests() []Request {
	r.mu.Lock()
	defer r.mu.Unlock()
	return append([]Request{}, r.seen...)
}

func formOf(req *http.Request) (url.Values, error) {
	if req.GetBody == nil {
		return url.Values{}, nil
	}
	body, err := req.GetBody()
	if err != nil {
		return nil, err
	}
	defer body.Close()
	encoded, err := io.ReadAll(body)
	if err != nil {
		return nil, err
	}
	return url.ParseQuery(string(encoded))
}

func withoutSecrets(params url.Values) map[string]string {
	shown := map[string]string{}
	for name := range params {
		shown[name] = "(hidden)"
		if slices.Contains(shownParams, name) {
			shown[name] = params.Get(name)
		}
	}
	return shown
}
