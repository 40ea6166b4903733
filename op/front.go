package op

import (
	"bytes"
	"context"
	"net/http"
	"net/url"
	"strings"

	"github.com/ucpidp/ucp-idp/consent"
	"github.com/ucpidp/ucp-idp/internal/base/request"
	"github.com/ucpidp/ucp-idp/storage"
)

// A call is one request on its way through the layers.
type call struct {
	issuer   *issuer
	endpoint endpoint
	request  *http.Request
	form     url.Values

	credentials credentials
	// scheme is that of the access token, at userinfo.
	scheme string
	// client is set once it has been authenticated.
	client *storage.Client
	// thumbprint names the key of a verified DPoP proof.
	thumbprint string
	// pushed is the authorization that a browser brought by its request_uri.
	pushed *storage.Authorization
	// exchange holds the facts of a token exchange, which are read with the client.
	exchange *consent.Case

	// err is what the front answers with, in place of the library.
	err error
}

type callKey struct{}

func callOf(ctx context.Context) *call {
	c, _ := ctx.Value(callKey{}).(*call)
	return c
}

// Header values that every answer shares.
var noStore, noCache, anyOrigin = []string{"no-store"}, []string{"no-cache"}, []string{"*"}

// front is the strict layer before the library.
func (s *server) front(e endpoint, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h["Cache-Control"] = noStore
		if !e.public {
			h["Pragma"] = noCache // RFC 6749 §5.1.
		}
		if !e.browser {
			// Open to every origin, which is safe because nothing here reads a cookie.
			h["Access-Control-Allow-Origin"] = anyOrigin
			if r.Method == http.MethodOptions {
				preflight(w, r, e)
				return
			}
		}
		c := &call{endpoint: e}
		c.request = r.WithContext(context.WithValue(r.Context(), callKey{}, c))
		c.err = s.admit(c)
		if c.err == nil {
			out := &heldError{ResponseWriter: w}
			next.ServeHTTP(out, c.request)
			if out.status != 0 && c.err == nil {
				c.err = libraryRefusal(out.status, out.body.Bytes())
			}
		}
		if c.err != nil {
			s.writeRefusal(w, c)
		}
	})
}

func (e endpoint) methods() string {
	if e.get || e.browser {
		return "GET, POST"
	}
	return "POST"
}

// preflight admits any header that a script asks for, since none but the usual ones is read.
func preflight(w http.ResponseWriter, r *http.Request, e endpoint) {
	allowed := append([]string{"Authorization, Content-Type, DPoP"}, r.Header.Values("Access-Control-Request-Headers")...)
	w.Header().Set("Vary", "Access-Control-Request-Headers")
	w.Header().Set("Access-Control-Allow-Methods", e.methods())
	w.Header().Set("Access-Control-Allow-Headers", strings.Join(allowed, ", "))
	w.Header().Set("Access-Control-Max-Age", "3600")
	w.WriteHeader(http.StatusNoContent)
}

// admit finds the issuer, reads the parameters once, and leaves the library exactly what it read.
func (s *server) admit(c *call) (err error) {
	if c.issuer, err = s.issuerOf(c.request, c.endpoint); err != nil {
		return err
	}
	if c.form, err = readForm(c.request, c.endpoint); err != nil {
		return err
	}
	c.request.Form = c.form
	c.request.PostForm = c.form
	if c.issuer.isHosted() { // The library knows each endpoint by the provider's path.
		c.request.URL = &url.URL{Path: s.Issuer.Path(c.endpoint.route)}
		request.From(c.request.Context()).Business = string(c.issuer.business.ID)
	}
	if c.endpoint.prepare != nil {
		return c.endpoint.prepare(c)
	}
	return nil
}

// heldError passes a success through and holds an error back, because the
// library's errors lack the statuses, headers and fields that ours need.
type heldError struct {
	http.ResponseWriter
	status int
	body   bytes.Buffer
}

func (w *heldError) WriteHeader(status int) {
	if status >= http.StatusBadRequest {
		w.status = status
		return
	}
	w.ResponseWriter.WriteHeader(status)
}

func (w *heldError) Write(p []byte) (int, error) {
	if w.status != 0 {
		return w.body.Write(p)
	}
	return w.ResponseWriter.Write(p)
}
