package op

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/storage"
)

const (
	requestURIPrefix = "urn:ietf:params:oauth:request_uri:"
	pushedLife       = 90 * time.Second
)

// push takes a pushed authorization request (RFC 9126), which the library does not know.
func (s *server) push(w http.ResponseWriter, r *http.Request) {
	c := callOf(r.Context())
	var id string
	id, c.err = s.storePushed(r.Context(), c)
	if c.err == nil {
		writeJSON(w, http.StatusCreated, map[string]any{"request_uri": requestURIPrefix + id, "expires_in": int(pushedLife.Seconds())})
	}
}

func (s *server) storePushed(ctx context.Context, c *call) (id string, _ error) {
	if err := s.authenticate(ctx, c); err != nil {
		return "", err
	}
	if c.form.Has("request_uri") {
		return "", invalidRequest("a pushed request cannot have a request_uri")
	}
	if err := checkRedirect(c); err != nil {
		return "", err
	}
	proof, err := s.readProof(c, "")
	if err != nil {
		return "", err
	}
	a, err := s.parseAuthorization(ctx, c)
	if err != nil {
		return "", err
	}
	if c.thumbprint != "" { // RFC 9449 §10.1.
		if a.Thumbprint != "" && a.Thumbprint != c.thumbprint {
			return "", invalidProof("dpop_jkt is not the thumbprint of the proof's key")
		}
		a.Thumbprint = c.thumbprint
	}
	if err := s.admitState(ctx, c); err != nil {
		return "", err
	}
	if err := s.useProof(ctx, proof); err != nil { // Last, so that a client can send it again after a 429.
		return "", err
	}
	id = secret.New("")
	a.ID = c.issuer.digest(id)
	a.Pushed = true
	a.Expires = s.Store.Now().Add(pushedLife)
	return id, s.Store.AddAuthorization(ctx, a)
}

// bringPushed turns the request that a browser brings by its URI into a pending
// authorization. It returns nil if the browser brings none.
func (s *server) bringPushed(ctx context.Context, c *call) (*storage.Authorization, error) {
	id, pushed := strings.CutPrefix(c.form.Get("request_uri"), requestURIPrefix)
	if !pushed {
		return nil, nil
	}
	pageID := s.Keys.Derive("pushed request", c.issuer.digest(id))
	a, err := s.Store.BringPushed(ctx, c.client.ID, c.issuer.digest(id), pageID, authorizationLife)
	if errors.Is(err, storage.ErrNotFound) {
		return nil, invalidRequest("request_uri has expired, has been used, or is another client's")
	}
	return a, err
}
