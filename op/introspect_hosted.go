package op

import (
	"context"
	"errors"
	"strings"

	"github.com/ucpidp/ucp-idp/consent"
)

type hostedIntrospection struct {
	Active    bool   `json:"active"`
	TokenType string `json:"token_type,omitempty"`
	*accessClaims
}

// introspectHosted tells a hosted business what one of its access tokens allows now (RFC 7662).
// A refresh token is never active here, or a shop could take it for an access token.
func (s *server) introspectHosted(ctx context.Context, c *call) (hostedIntrospection, error) {
	var inactive hostedIntrospection
	if err := s.authenticateConfidential(ctx, c); err != nil {
		return inactive, err
	}
	claims, ref, ok := s.readHostedToken(c.issuer, c.form.Get("token"))
	if !ok {
		return inactive, nil
	}
	family := ref.describe(c.issuer, claims.Client, claims.Scope, claims.signInClaims)
	now, err := s.Consents.Review(ctx, family, claims.digest())
	if errors.Is(err, consent.ErrEnded) {
		return inactive, nil
	} else if err != nil {
		return inactive, err
	}
	if proved, err := s.checkForwardedProof(ctx, c, claims.Confirmation.Thumbprint); !proved {
		return inactive, err
	}
	claims.Scope = strings.Join(now.Scopes, " ")
	claims.Claims = claims.Within(now.Claims)
	return hostedIntrospection{Active: true, TokenType: tokenType(claims.Confirmation.Thumbprint), accessClaims: claims}, nil
}

// checkForwardedProof checks a bound token's DPoP proof for a shop that would rather not. The shop
// asks for that by naming the request that it received, in htm and htu. This is our own extension.
func (s *server) checkForwardedProof(ctx context.Context, c *call, bound string) (ok bool, _ error) {
	asked := c.form.Has("htm") || c.form.Has("htu") || c.form.Has("dpop")
	if bound == "" || !asked {
		return true, nil
	}
	proof, err := s.checkProof(c.form.Get("dpop"), provedRequest{
		method:      c.form.Get("htm"),
		url:         c.form.Get("htu"),
		accessToken: c.form.Get("token"),
	})
	if err == nil {
		err = s.useProof(ctx, proof)
	}
	if _, refused := errors.AsType[*refusal](err); refused {
		return false, nil
	}
	return err == nil && proof.thumbprint == bound, err
}
