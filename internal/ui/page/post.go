package page

import (
	"bytes"
	"context"
	"errors"
	"maps"
	"net/http"
	"slices"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/request"
	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/ui/session"
	"github.com/ucpidp/ucp-idp/storage"
)

// People click twice, reload, and go back. So each form that is shown carries a value of its own, and
// the answer to it is kept. Only a browser that sends the very same fields again can get that answer.
const (
	shownField = "form_id"
	// workTime is the longest that the first post is served, and a repeat waits for it.
	workTime = 20 * time.Second
	// How long an answer is kept: for a second click alone, for a browser that was not signed in, and for one that was.
	clickLife   = 5 * time.Second
	visitorLife = time.Minute
	reloadLife  = 15 * time.Minute
)

// An answer is a response that can be given again.
type answer struct {
	// Browsers holds the CSRF tokens from before and after it, which differ if it signed the browser in or out.
	Browsers []string
	Status   int
	Header   http.Header
	Body     []byte
}

// post serves a form.
func (v *Visit) post(opts Options, handle func(*Visit) error) error {
	if v.site.origins.Check(v.R) != nil {
		return Status(http.StatusForbidden)
	}
	token := v.R.PostForm.Get("csrf")
	genuine := secret.Equal(token, v.CSRF())
	network := request.From(v.Context()).Network()
	if !opts.EveryTime && v.R.PostForm.Has(shownField) && v.site.remembered.Allow(network, v.site.now()) {
		served, err := v.postOnce(opts, genuine, handle)
		if served || err != nil {
			return err
		}
	}
	switch {
	case genuine:
		return handle(v)
	case opts.Entrance && secret.Equal(token, v.FormerCSRF()):
		v.Redirect("/signin", "next", v.Field("next"))
		return nil
	}
	return Status(http.StatusForbidden)
}

// postOnce serves a genuine form for the first time, or repeats the answer that this browser got.
func (v *Visit) postOnce(opts Options, genuine bool, handle func(*Visit) error) (served bool, _ error) {
	memory := v.Memory("answer", v.R.URL.RequestURI(), v.R.PostForm.Encode())
	for {
		var earlier answer
		err := memory.Recall(v.Context(), &earlier)
		switch {
		case err == nil && slices.Contains(earlier.Browsers, v.CSRF()):
			earlier.send(v.W)
			return true, nil
		case err == nil, errors.Is(err, storage.ErrNotFound) && !genuine:
			return false, nil
		case errors.Is(err, storage.ErrNotFound):
			first, err := memory.Claim(v.Context(), workTime)
			if err != nil {
				return false, err
			}
			if first {
				return true, v.serveFirst(opts, memory, handle)
			}
		case !errors.Is(err, session.ErrPending):
			return false, err
		}
		select {
		case <-time.After(25 * time.Millisecond):
		case <-v.Context().Done():
			return true, nil // Nobody is waiting for the answer.
		}
	}
}

// serveFirst keeps the answer if it is a success. It goes on though the browser hangs up, as it does at a second click.
func (v *Visit) serveFirst(opts Options, memory session.Memory, handle func(*Visit) error) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(v.Context()), workTime)
	defer cancel()
	before := v.CSRF()
	browser := v.W
	held := &heldResponse{ResponseWriter: browser, status: http.StatusOK}
	v.R = v.R.WithContext(ctx)
	v.W = held
	err := handle(v)
	v.W = browser

	a := answer{Browsers: []string{before, v.CSRF()}, Status: held.status, Header: browser.Header().Clone(), Body: held.body.Bytes()}
	a.Header.Del("X-Request-Id")
	var notKept error
	switch {
	case err != nil || a.Status >= http.StatusBadRequest:
		notKept = memory.Release(ctx)
	case opts.ClickOnly:
		notKept = memory.Keep(ctx, a, clickLife)
	case v.Session != nil && before == v.CSRF():
		notKept = memory.Keep(ctx, a, reloadLife)
	default:
		notKept = memory.Keep(ctx, a, visitorLife)
	}
	if notKept != nil {
		request.From(ctx).Err = notKept
	}
	if err == nil {
		a.send(browser)
	}
	return err
}

func (a answer) send(w http.ResponseWriter) {
	maps.Copy(w.Header(), a.Header)
	w.WriteHeader(a.Status)
	w.Write(a.Body) //nolint:errcheck // Only a browser that has gone can fail this.
}

// A heldResponse shares its header with the browser's response, and holds the rest back.
type heldResponse struct {
	http.ResponseWriter
	status int
	body   bytes.Buffer
}

func (w *heldResponse) WriteHeader(status int) { w.status = status }

func (w *heldResponse) Write(p []byte) (int, error) { return w.body.Write(p) }
