package op

import (
	"context"
	"errors"

	"github.com/ucpidp/ucp-idp/storage"
)

// redeemCode trades an authorization code for tokens (RFC 6749 §4.1.3).
func (s *server) redeemCode(ctx context.Context, c *call) (*tokenResponse, error) {
	return s.redeem(ctx, c, c.form.Get("code"), func(code *storage.Code) error {
		switch {
		case code.Device:
			return storage.ErrNotFound
		case code.RedirectURI != c.form.Get("redirect_uri"):
			return invalidGrant("redirect_uri differs from the one in the authorization request")
		}
		return checkVerifier(c.form.Get("code_verifier"), code.Challenge)
	})
}

// redeem starts a token family from the client's code, if check accepts it.
func (s *server) redeem(ctx context.Context, c *call, code string, check func(*storage.Code) error) (*tokenResponse, error) {
	reply, issue := newTokens(c, newRefreshToken())
	var nonce string
	issued, err := s.Consents.Redeem(ctx, c.issuer.digest(code), issue, func(code *storage.Code) error {
		nonce = code.Nonce
		if code.Client != c.client.ID {
			return storage.ErrNotFound
		}
		if code.Thumbprint != "" && code.Thumbprint != c.thumbprint {
			return invalidProof("a DPoP proof from the key in dpop_jkt is needed")
		}
		if err := check(code); err != nil {
			return err
		}
		return c.checkResource(code.Hosted)
	})
	switch {
	case errors.Is(err, storage.ErrNotFound):
		return nil, invalidGrant("the code is unknown or has expired")
	case errors.Is(err, storage.ErrReplayed):
		return nil, invalidGrant("the code was used before, and the tokens from that use have been ended")
	case err != nil:
		return nil, c.hostedRefusal(err)
	case c.issuer.isHosted():
		return s.signAccessToken(ctx, c, issued.Permit, reply.RefreshToken)
	}
	return s.complete(reply, c.client, issued.Subject, nonce)
}
