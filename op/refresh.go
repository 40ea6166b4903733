package op

import (
	"context"
	"errors"
	"slices"

	"github.com/ucpidp/ucp-idp/consent"
	"github.com/ucpidp/ucp-idp/storage"
)

// refresh rotates a refresh token (RFC 6749 §6).
func (s *server) refresh(ctx context.Context, c *call) (*tokenResponse, error) {
	presented := refreshToken(c.form.Get("refresh_token"))
	reply, issue := newTokens(c, presented.successor(s.Keys))
	var err error
	if issue.Scopes, err = parseScopes(c.form.Get("scope")); err != nil {
		return nil, err
	}
	if c.issuer.isHosted() {
		issue.Scopes = ucpScopes(issue.Scopes)
	}
	issued, err := s.Consents.Refresh(ctx, presented.digest(), s.RefreshGrace, issue, func(f *storage.Family) error {
		switch {
		case f.Client != c.client.ID:
			return storage.ErrNotFound
		case !c.holds(f.Thumbprint) && !c.mayChangeKey(f):
			return errProofNeeded
		case !c.issuer.isHosted():
			return checkNoNewScope(issue.Scopes, f)
		}
		return c.checkResource(f.Hosted)
	})
	switch {
	case errors.Is(err, storage.ErrNotFound):
		return nil, invalidGrant("the refresh token is unknown, expired or revoked")
	case errors.Is(err, storage.ErrReplayed):
		return nil, invalidGrant("the refresh token was replaced earlier, so its family has been ended; link again")
	case err != nil:
		return nil, c.hostedRefusal(err)
	}
	// A late retry catches up with the rotations that it missed.
	for range issued.Family.Retired {
		if reply.RefreshToken.digest() != issued.Family.Refresh {
			reply.RefreshToken = reply.RefreshToken.successor(s.Keys)
		}
	}
	if c.issuer.isHosted() {
		return s.signAccessToken(ctx, c, issued.Permit, reply.RefreshToken)
	}
	return s.complete(reply, c.client, issued.Subject, "")
}

// mayChangeKey lets a confidential client refresh with another DPoP key, since its refresh
// token is bound to its credentials instead (RFC 9449 §5). It cannot go without one.
func (c *call) mayChangeKey(f *storage.Family) bool {
	return !c.client.Public && f.Thumbprint != "" && c.thumbprint != ""
}

// checkNoNewScope lets a client repeat the scope with which it linked, though not all of it was
// granted. The token gets only what was. A family that does not know that scope takes any.
func checkNoNewScope(scopes []string, f *storage.Family) error {
	for _, scope := range scopes {
		if len(f.Asked) > 0 && consent.GivesAccess(scope) && !slices.Contains(f.Asked, scope) {
			return refuse("invalid_scope", "a refresh cannot add scopes, and %s was not asked for when linking", scope)
		}
	}
	return nil
}
