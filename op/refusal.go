package op

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"

	"github.com/ucpidp/ucp-idp/internal/base/request"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/storage"
)

// A refusal is an error that a client may see (RFC 6749 §5.2). Any other error
// goes to the log alone.
type refusal struct {
	status     int
	retryAfter int
	challenge  string

	Code           string `json:"error"`
	Description    string `json:"error_description,omitempty"`
	URI            string `json:"error_uri,omitempty"`
	InteractionURI string `json:"interaction_uri,omitempty"`
	Interval       int    `json:"interval,omitempty"`
	ExpiresIn      int    `json:"expires_in,omitempty"`
}

func (r *refusal) Error() string { return r.Code + ": " + r.Description }

func refuse(code, format string, args ...any) *refusal {
	return &refusal{status: http.StatusBadRequest, Code: code, Description: describe(fmt.Sprintf(format, args...))}
}

// describe keeps to the characters that an error_description may have.
func describe(s string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r == '"':
			return '\''
		case r < ' ' || r > '~' || r == '\\':
			return '?'
		}
		return r
	}, s)
}

func invalidRequest(format string, args ...any) *refusal {
	return refuse("invalid_request", format, args...)
}

func invalidGrant(description string) *refusal { return refuse("invalid_grant", "%s", description) }

func invalidClient(format string, args ...any) *refusal {
	r := refuse("invalid_client", format, args...)
	r.status = http.StatusUnauthorized
	r.challenge = `Basic realm="token"`
	return r
}

func tryLater(status, seconds int, description string) *refusal {
	return &refusal{status: status, retryAfter: seconds, Code: "temporarily_unavailable", Description: description}
}

// libraryRefusal reads an error that the library raised by itself.
func libraryRefusal(status int, body []byte) error {
	r := &refusal{status: status}
	if json.Unmarshal(body, r) != nil || r.Code == "server_error" {
		return fmt.Errorf("zitadel/oidc answered with status %d", status)
	}
	if r.Code == "invalid_client" {
		return errClientAuth
	}
	r.Description = describe(fmt.Sprintf("%.100s", r.Description))
	return r
}

// refusalFor decides what the client learns of an error, and notes the rest for the log.
func refusalFor(c *call, err error) *refusal {
	info := request.From(c.request.Context())
	r, ok := errors.AsType[*refusal](err)
	if !ok {
		info.Err = err
		r = &refusal{
			status:      http.StatusInternalServerError,
			Code:        "server_error",
			Description: "see the operator's log for request " + info.ID,
		}
		if errors.Is(err, storage.ErrUnavailable) {
			r = tryLater(http.StatusServiceUnavailable, 2, "the store is unavailable")
		}
	}
	info.Refusal = r.Code
	return r
}

// A postedRefusal is an error that goes back to the client by form_post.
type postedRefusal struct{ response urls.Response }

func (r *postedRefusal) Error() string { return r.response.Params.Get("error") }

func (s *server) writeRefusal(w http.ResponseWriter, c *call) {
	if posted, ok := errors.AsType[*postedRefusal](c.err); ok {
		c.err = s.Respond(w, c.request, posted.response)
		if c.err == nil {
			return
		}
	}
	r := refusalFor(c, c.err)
	h := w.Header()
	if r.retryAfter > 0 {
		h.Set("Retry-After", strconv.Itoa(r.retryAfter))
	}
	if r.status == http.StatusMethodNotAllowed {
		h.Set("Allow", c.endpoint.methods())
	}
	if c.endpoint.browser {
		status := r.status
		if status == http.StatusUnauthorized { // A page has no challenge to make.
			status = http.StatusBadRequest
		}
		s.ErrorPage(w, c.request, status, r.Description)
		return
	}
	if r.challenge != "" {
		h.Set("WWW-Authenticate", r.challenge)
	}
	h.Set("Access-Control-Expose-Headers", "Retry-After, WWW-Authenticate")
	writeJSON(w, r.status, r)
}

func writeJSON(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	json.NewEncoder(w).Encode(body) //nolint:errcheck,errchkjson // Only a client that has gone can fail this.
}
