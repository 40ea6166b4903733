package op

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/ucpidp/ucp-idp/consent"
	"github.com/ucpidp/ucp-idp/internal/base/request"
	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/keys"
	"github.com/ucpidp/ucp-idp/storage"
)

// accessClaims are those of a hosted business's access token (RFC 9068). It cannot
// pass as a grant: it has a typ of its own, and the hosted issuer as iss.
type accessClaims struct {
	Issuer   string           `json:"iss"`
	Subject  string           `json:"sub"`
	Audience string           `json:"aud"`
	IssuedAt int64            `json:"iat"`
	Expiry   int64            `json:"exp"`
	ID       string           `json:"jti"`
	Client   storage.ClientID `json:"client_id"`
	// ClientOrigins are where the profile may be that the platform names in UCP-Agent.
	ClientOrigins []string `json:"client_origins"`
	Scope         string   `json:"scope"`
	signInClaims
	Confirmation confirmation `json:"cnf,omitzero"`
	consent.Claims
}

// digest names the token for a revocation. It is that of the jti, since an ECDSA signature has a second valid form.
func (a *accessClaims) digest() string { return secret.Digest(a.ID) }

// signAccessToken is the only place where a hosted business's token is signed.
func (s *server) signAccessToken(ctx context.Context, c *call, permit *consent.Permit, refresh refreshToken) (*tokenResponse, error) {
	t := permit.Terms()
	resource, err := c.resource()
	if err != nil {
		return nil, err
	}
	expires := t.Time.Add(hostedAccessLife)
	if !t.Until.IsZero() && t.Until.Before(expires) {
		expires = t.Until
	}
	ref := referenceTo(t)
	ref.family = t.Family.ID
	claims := accessClaims{
		Issuer:        c.issuer.String(),
		Subject:       s.Keys.Subject(t.Buyer, t.Business.ID),
		Audience:      cmp.Or(resource, t.Family.Hosted.Resource, t.Business.Site),
		IssuedAt:      t.Time.Unix(),
		Expiry:        expires.Unix(),
		ID:            s.seal(forAccessToken, t.Business.ID, ref),
		Client:        t.Platform,
		ClientOrigins: profileOrigins(t.Client),
		Scope:         strings.Join(t.Scopes, " "),
		signInClaims:  claimsOf(t.SignIn),
		Confirmation:  confirmation{c.thumbprint},
		Claims:        t.Claims,
	}
	token, err := s.Keys.SignToVerify(cmp.Or(t.Business.Algorithm, keys.ES256), keys.TypeAccess, &claims)
	if err != nil {
		return nil, err
	}
	info := request.From(ctx)
	info.Buyer = string(t.Buyer)
	info.TokenID = claims.ID
	return &tokenResponse{
		AccessToken:  token,
		TokenType:    tokenType(c.thumbprint),
		ExpiresIn:    int(claims.Expiry - claims.IssuedAt),
		RefreshToken: refresh,
		Scope:        claims.Scope,
	}, nil
}

// readHostedToken returns the claims of an access token that this issuer signed, and that has not expired.
func (s *server) readHostedToken(at *issuer, token string) (claims *accessClaims, ref reference, ok bool) {
	claims = &accessClaims{}
	if s.Keys.VerifyCurrent(token, keys.TypeAccess, claims) != nil || s.Store.Now().Unix() >= claims.Expiry {
		return nil, ref, false
	}
	ref, ok = s.unseal(forAccessToken, at.business.ID, claims.ID)
	return claims, ref, ok && claims.Issuer == at.String()
}

// profileOrigins returns the origins for which the operator, or the host of its document, vouches that they
// are the platform's. Anybody can register with another's redirect URI, and read their own code from the browser.
func profileOrigins(client *storage.Client) []string {
	switch {
	case len(client.ProfileOrigins) > 0:
		return client.ProfileOrigins
	case client.SelfDescribed():
		return []string{urls.Origin(string(client.ID))}
	case client.SelfRegistered:
		return []string{}
	}
	origins := []string{}
	for _, uri := range client.RedirectURIs {
		if origin := urls.Origin(uri); strings.HasPrefix(origin, "https://") && !slices.Contains(origins, origin) {
			origins = append(origins, origin)
		}
	}
	return origins
}

// hostedRefusal words the decision's reasons for giving a hosted business's client no token.
func (c *call) hostedRefusal(err error) error {
	// Without a scope to drop, a client's only way on from a code or a refresh token is to link again.
	couldAskOtherwise := c.form.Has("scope") || c.form.Has("assertion")
	switch {
	case errors.Is(err, consent.ErrNoScopeLeft) && couldAskOtherwise:
		return refuse("invalid_scope", "%v", err)
	case errors.Is(err, consent.ErrNoScopeLeft), errors.Is(err, consent.ErrEnded), errors.Is(err, consent.ErrMissingClaim):
		return invalidGrant(err.Error())
	}
	return err
}
