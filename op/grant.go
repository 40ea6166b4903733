package op

import (
	"cmp"
	"context"
	"crypto/rand"
	"strings"
	"time"

	"github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/ucpidp/ucp-idp/consent"
	"github.com/ucpidp/ucp-idp/internal/base/request"
	"github.com/ucpidp/ucp-idp/keys"
	"github.com/ucpidp/ucp-idp/storage"
)

// grantClaims has a type of its own because the library's audience is always
// an array, and UCP demands one string.
type grantClaims struct {
	Issuer   string           `json:"iss"`
	Subject  string           `json:"sub"`
	Audience string           `json:"aud"`
	IssuedAt int64            `json:"iat"`
	Expiry   int64            `json:"exp"`
	ID       string           `json:"jti"`
	Platform storage.ClientID `json:"azp"`
	signInClaims
	// Scope is empty for no scopes, and absent for full access.
	Scope *string `json:"scope,omitempty"`
	// Confirmation is set only in a hosted business's grant.
	Confirmation confirmation `json:"cnf,omitzero"`
	consent.Claims
}

// A confirmation names the DPoP key to which a JWT is bound (RFC 9449 §6.1).
type confirmation struct {
	Thumbprint string `json:"jkt"`
}

type signInClaims struct {
	AuthTime int64    `json:"auth_time,omitempty"`
	AMR      []string `json:"amr,omitempty"`
	ACR      string   `json:"acr"`
}

func claimsOf(in storage.SignIn) signInClaims {
	claims := signInClaims{AMR: in.AMR, ACR: in.ACR}
	if !in.Undated {
		claims.AuthTime = in.Time.Unix()
	}
	return claims
}

func (c signInClaims) signIn() storage.SignIn {
	return storage.SignIn{Time: time.Unix(c.AuthTime, 0), AMR: c.AMR, ACR: c.ACR, Undated: c.AuthTime == 0}
}

type grantResponse struct {
	Grant     string         `json:"access_token"`
	Issued    oidc.TokenType `json:"issued_token_type"`
	TokenType string         `json:"token_type"`
	ExpiresIn int            `json:"expires_in"`
	Scope     *string        `json:"scope,omitempty"`
}

// signGrant is the only place where a grant is signed. Bound names the subject token's DPoP key, if it has one.
func (s *server) signGrant(ctx context.Context, permit *consent.Permit, bound string) (*grantResponse, error) {
	t := permit.Terms()
	claims := grantClaims{
		Issuer:       s.Issuer.String(),
		Subject:      s.Keys.Subject(t.Buyer, t.Business.ID),
		Audience:     cmp.Or(t.Business.GrantAudience, t.Business.Issuer),
		IssuedAt:     t.Time.Unix(),
		Expiry:       t.Time.Add(grantLife).Unix(),
		ID:           rand.Text(),
		Platform:     t.Platform,
		signInClaims: claimsOf(t.SignIn),
		Claims:       t.Claims,
	}
	if !t.Full {
		claims.Scope = new(strings.Join(t.Scopes, " "))
	}
	sign := s.Keys.Sign
	if t.Business.Hosted {
		sign = s.Keys.SignToVerify
		claims.ID = s.seal(forGrant, t.Business.ID, s.grantReference(t))
		claims.Confirmation.Thumbprint = bound
	}
	grant, err := sign(cmp.Or(t.Business.Algorithm, keys.ES256), keys.TypeJWT, &claims)
	if err != nil {
		return nil, err
	}
	info := request.From(ctx)
	info.Buyer = string(t.Buyer)
	info.Business = string(t.Business.ID)
	info.GrantID = claims.ID
	return &grantResponse{
		Grant:     grant,
		Issued:    oidc.JWTTokenType,
		TokenType: "N_A",
		ExpiresIn: int(grantLife.Seconds()),
		Scope:     claims.Scope,
	}, nil
}
