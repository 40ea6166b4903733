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
	"github.com/ucpidp/ucp-idp/internal/service/limit"
	"github.com/ucpidp/ucp-idp/internal/ui/session"
	"github.com/ucpidp/ucp-idp/storage"
)

// People click twice, reload, and go back. So each form that is shown carries a value of its own, and
// the answer to it is kept. Only a browser that sends the very same fields again can get that answer,
// and only until it sends another form, after which the answer may no longer be true.
const (
	shownField = "form_id"
	// workTime is the longest that the first post is served, and a repeat waits for it.
	workTime = 20 * time.Second
	// How long an answer is kept: for a second click, for a browser that was not signed in, and for a reload.
	clickLife   = 5 * time.Second
	visitorLife = time.Minute
	reloadLife  = 15 * time.Minute
)

// An answer is a response that can be given again.
type answer struct {
	// Browsers holds the browser's states before and after it.
	Browsers []string
	Status   int
	Header   http.Header
	Body     []byte
}

// state changes with each form that the browser sends, and when it signs in or out.
func (v *Visit) state() string { return v.CSRF() + v.Turn() }

// post serves a form.
func (v *Visit) post(opts Options, handle func(*Visit) error) error {
	if v.site.origins.Check(v.R) != nil {
		return Status(http.StatusForbidden)
	}
	token := v.R.PostForm.Get("csrf")
	genuine := secret.Equal(token, v.CSRF())
	if !opts.EveryTime && v.R.PostForm.Has(shownField) && v.mayRemember() {
		served, err := v.postOnce(opts, genuine, handle)
		if served || err != nil {
			return err
		}
	}
	switch {
	case genuine:
		v.NextTurn()
		return handle(v)
	case opts.Entrance && secret.Equal(token, v.FormerCSRF()):
		v.Redirect("/signin", "next", v.Field("next"))
		return nil
	}
	return Status(http.StatusForbidden)
}

// mayRemember limits the answers that are kept for repeats, since strangers can cause them.
func (v *Visit) mayRemember() bool {
	return v.site.limits.Allow(limit.FormByNetwork, request.From(v.Context()).Network()) && v.site.limits.Allow(limit.FormByAll, "")
}

// postOnce serves a genuine form for the first time, or repeats the answer that this browser got.
func (v *Visit) postOnce(opts Options, genuine bool, handle func(*Visit) error) (served bool, _ error) {
	memory := v.Memory("answer", v.R.URL.RequestURI(), v.R.PostForm.Encode())
	isNo := opts.IsNo != nil && opts.IsNo(v)
	for {
		var earlier answer
		err := memory.Recall(v.Context(), &earlier)
		switch {
		case err == nil && slices.Contains(earlier.Browsers, v.state()) && !isNo:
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
	before := v.state()
	sessionBefore := v.Session
	v.NextTurn()
	held := &heldResponse{ResponseWriter: v.W, status: http.StatusOK}
	err := handle(&Visit{Browser: v.Browser, W: held, R: v.R.WithContext(ctx), site: v.site, inEnglish: v.inEnglish})

	a := answer{Browsers: []string{before, v.state()}, Status: held.status, Header: v.W.Header().Clone(), Body: held.body.Bytes()}
	a.Header.Del("X-Request-Id")
	var notKept error
	switch {
	case err != nil || a.Status >= http.StatusBadRequest:
		notKept = memory.Release(ctx)
	case v.Session == nil || v.Session != sessionBefore:
		notKept = memory.Keep(ctx, a, visitorLife)
	case opts.ClickOnly || a.Status == http.StatusSeeOther: // After a redirect, a reload posts nothing.
		notKept = memory.Keep(ctx, a, clickLife)
	default:
		notKept = memory.Keep(ctx, a, reloadLife)
	}
	if notKept != nil {
		request.From(ctx).Err = notKept
	}
	if err == nil {
		a.send(v.W)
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
