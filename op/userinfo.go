package op

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/ucpidp/ucp-idp/consent"
	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/storage"
)

type userInfo struct {
	Subject string `json:"sub"`
	consent.Claims
}

// challenge is a refusal as a protected resource gives it (RFC 6750 §3).
func challenge(scheme string, status int, code, description string) *refusal {
	r := refuse(code, "%s", description)
	r.status = status
	r.challenge = fmt.Sprintf(`%s error=%q, error_description=%q`, scheme, code, r.Description)
	return r
}

// readAccessToken takes the token from the header or the body, never both, and
// leaves it in the form, where the library finds it whatever the scheme.
func readAccessToken(c *call) error {
	header := c.request.Header["Authorization"]
	scheme, token, _ := strings.Cut(strings.Join(header, ","), " ")
	c.scheme = "Bearer"
	if strings.EqualFold(scheme, "DPoP") {
		c.scheme = "DPoP"
	}
	switch token = strings.TrimSpace(token); {
	case len(header) > 1 || len(header) == 1 && c.form.Has("access_token"):
		return challenge(c.scheme, http.StatusBadRequest, "invalid_request", "the access token must be sent in one way only")
	case c.form.Has("access_token"):
		return nil
	case token == "" || !strings.EqualFold(scheme, c.scheme):
		return &refusal{
			status:      http.StatusUnauthorized,
			challenge:   "Bearer, DPoP",
			Code:        "invalid_request",
			Description: "an access token is missing",
		}
	}
	c.form.Set("access_token", token)
	return nil
}

// userInfo returns what the client may know about the buyer (OpenID Connect Core §5.3).
func (s *server) userInfo(ctx context.Context, c *call) (*userInfo, error) {
	subject, err := s.Store.AccessSubject(ctx, secret.Digest(c.form.Get("access_token")))
	if err == nil {
		c.client, err = s.findClient(ctx, subject.Family.Client)
	}
	switch {
	case errors.Is(err, storage.ErrNotFound) || err == nil && c.client == nil:
		return nil, challenge(c.scheme, http.StatusUnauthorized, "invalid_token", "the access token is not valid")
	case err != nil:
		return nil, err
	}
	if err := s.checkPossession(ctx, c, subject.Token.Thumbprint); err != nil {
		return nil, err
	}
	if !slices.Contains(subject.Token.Scopes, "openid") {
		return nil, challenge(c.scheme, http.StatusForbidden, "insufficient_scope", "userinfo needs the scope openid")
	}
	return &userInfo{s.Keys.ClientSubject(subject.Buyer.ID, c.client), consent.ClientClaims(subject)}, nil
}

// checkPossession demands the DPoP scheme, with a proof, exactly for a bound token (RFC 9449 §7).
func (s *server) checkPossession(ctx context.Context, c *call, bound string) error {
	if c.scheme != tokenType(bound) || bound == "" && c.client.NeedsDPoP() {
		return challenge(c.scheme, http.StatusUnauthorized, "invalid_token", "the DPoP scheme is for bound tokens, and they take no other")
	}
	if bound == "" {
		return nil
	}
	err := s.verifyProof(ctx, c, c.form.Get("access_token"))
	if err == nil && c.thumbprint != bound {
		err = errProofNeeded
	}
	if r, ok := errors.AsType[*refusal](err); ok {
		return challenge(c.scheme, http.StatusUnauthorized, r.Code, r.Description)
	}
	return err
}
