package op

import (
	"crypto/rand"
	"slices"
	"strings"

	"github.com/ucpidp/ucp-idp/consent"
	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/keys"
	"github.com/ucpidp/ucp-idp/storage"
)

// A refreshToken is a stem, which all of its family share, and 256 bits of its
// own. The stem lets a reuse be traced to the family however old the token is,
// with no record kept of each.
type refreshToken string

func newRefreshToken() refreshToken {
	return refreshToken(secret.New(secret.RefreshToken + rand.Text()))
}

func (t refreshToken) stem() string   { return string(t[:max(0, len(t)-secret.Length)]) }
func (t refreshToken) digest() string { return secret.Digest(string(t)) }

func (t refreshToken) family(at *issuer) storage.FamilyID {
	return storage.FamilyID(at.digest(t.stem()))
}

// successor is derived, not drawn, so that a retry gets the same one and a family never forks.
func (t refreshToken) successor(ring *keys.Ring) refreshToken {
	return refreshToken(t.stem() + ring.Derive("refresh", string(t)))
}

type tokenResponse struct {
	AccessToken  string       `json:"access_token"`
	TokenType    string       `json:"token_type"`
	ExpiresIn    int          `json:"expires_in"`
	RefreshToken refreshToken `json:"refresh_token,omitempty"`
	IDToken      string       `json:"id_token,omitempty"`
	Scope        string       `json:"scope"`
}

// newTokens returns a response that lacks only its scope, and what to store for it. A hosted server uses only the refresh token.
func newTokens(c *call, refresh refreshToken) (*tokenResponse, storage.Issue) {
	r := &tokenResponse{
		AccessToken:  secret.New(secret.AccessToken),
		TokenType:    tokenType(c.thumbprint),
		ExpiresIn:    int(accessLife.Seconds()),
		RefreshToken: refresh,
	}
	return r, storage.Issue{
		Family:      refresh.family(c.issuer),
		Access:      secret.Digest(r.AccessToken),
		Refresh:     refresh.digest(),
		Thumbprint:  c.thumbprint,
		AccessLife:  accessLife,
		RefreshLife: refreshLife,
		Business:    c.issuer.businessID(),
	}
}

func tokenType(thumbprint string) string {
	if thumbprint != "" {
		return "DPoP"
	}
	return "Bearer"
}

// complete adds to the provider's own tokens their scope and, for an OpenID client, an ID token.
func (s *server) complete(reply *tokenResponse, client *storage.Client, subject *storage.Subject, nonce string) (_ *tokenResponse, err error) {
	reply.Scope = scopeOf(subject)
	if slices.Contains(subject.Token.Scopes, "openid") {
		reply.IDToken, err = s.signIDToken(client, subject, nonce)
	}
	return reply, err
}

func scopeOf(s *storage.Subject) string { return strings.Join(s.Token.Scopes, " ") }

// idClaims cannot pass as a grant: aud is an array that names a client, and there is no jti.
type idClaims struct {
	Issuer   string             `json:"iss"`
	Subject  string             `json:"sub"`
	Audience []storage.ClientID `json:"aud"`
	IssuedAt int64              `json:"iat"`
	Expiry   int64              `json:"exp"`
	Nonce    string             `json:"nonce,omitempty"`
	signInClaims
	consent.Claims
}

func (s *server) signIDToken(client *storage.Client, subject *storage.Subject, nonce string) (string, error) {
	now := s.Store.Now()
	return s.Keys.Sign(keys.RS256, keys.TypeJWT, idClaims{
		Issuer:       s.Issuer.String(),
		Subject:      s.Keys.ClientSubject(subject.Buyer.ID, client),
		Audience:     []storage.ClientID{client.ID},
		IssuedAt:     now.Unix(),
		Expiry:       now.Add(idTokenLife).Unix(),
		Nonce:        nonce,
		signInClaims: claimsOf(subject.Family.SignIn),
		Claims:       consent.ClientClaims(subject),
	})
}

// readIDToken returns the claims of one of our ID tokens, expired or not.
func (s *server) readIDToken(token string) (claims idClaims, ok bool) {
	err := s.Keys.Verify(token, &claims)
	return claims, err == nil && claims.Issuer == s.Issuer.String() && len(claims.Audience) == 1 && claims.Subject != ""
}
