package upstream

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/go-jose/go-jose/v4"
	"github.com/zitadel/oidc/v3/pkg/client/rp"
	"github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/service/account"
)

// A truth is a claim that providers write as a boolean, a string or a number. Anything but a yes is a no.
type truth bool

func (t *truth) UnmarshalJSON(data []byte) error {
	word := strings.ToLower(strings.Trim(string(data), `"`))
	*t = word == "true" || word == "1"
	return nil
}

// A profile is what one document says about a person. The address and its proof are never taken from two.
type profile struct {
	Email      string `json:"email"`
	Verified   *truth `json:"email_verified"`
	Name       string `json:"name"`
	GivenName  string `json:"given_name"`
	FamilyName string `json:"family_name"`
}

func (p profile) isVerified() bool { return p.Verified != nil && bool(*p.Verified) }

func (p profile) fullName() string { return text.Line(cmp.Or(p.Name, p.GivenName+" "+p.FamilyName)) }

type idClaims struct {
	oidc.TokenClaims
	profile
	AccessTokenHash string `json:"at_hash"`
	// HostedDomain is Google's. The rest are Microsoft's.
	HostedDomain   string `json:"hd"`
	Tenant         string `json:"tid"`
	Object         string `json:"oid"`
	DomainVerified truth  `json:"xms_edov"`
}

func (c *idClaims) GetAccessTokenHash() string { return c.AccessTokenHash }

func (c *idClaims) GetSignatureAlgorithm() jose.SignatureAlgorithm { return c.SignatureAlg }

type userInfo struct {
	Subject string `json:"sub"`
	profile
}

func (u *userInfo) GetSubject() string { return u.Subject }

// identityOf applies each provider's own rule for whom a token names, and for whether it vouches for the address.
func (c *client) identityOf(ctx context.Context, tokens *oidc.Tokens[*idClaims]) (i account.Identity, err error) {
	claims := tokens.IDTokenClaims
	person := claims.profile
	i = account.Identity{Upstream: c.upstream.ID, Provider: c.upstream.Name, Subject: claims.Subject}
	switch c.upstream.Kind {
	case Google: // Any other address may have changed hands since Google checked it.
		i.Vouched = person.isVerified() && (claims.HostedDomain != "" || strings.HasSuffix(text.Fold(person.Email), "@gmail.com"))
	case Microsoft:
		i.Vouched = bool(claims.DomainVerified)
		i.Subject, err = c.microsoftSubject(claims)
	case Apple:
		i.Vouched = person.isVerified()
	default:
		person, err = c.fullProfile(ctx, tokens)
		i.Vouched = person.isVerified()
	}
	if err == nil && (len(i.Subject) > 255 || strings.ContainsRune(i.Subject, 0)) {
		err = errors.New("its sub is longer than 255 characters, or is not text")
	}
	i.Email = text.Clip(person.Email, 255)
	i.Name = text.Clip(cmp.Or(person.fullName(), claims.fullName()), text.MaxName)
	return i, err
}

// fullProfile asks userinfo if the ID token does not say both the address and whether it is verified.
func (c *client) fullProfile(ctx context.Context, tokens *oidc.Tokens[*idClaims]) (profile, error) {
	claims := tokens.IDTokenClaims
	if claims.Email != "" && claims.Verified != nil || c.at.UserInfo == "" {
		return claims.profile, nil
	}
	info, err := rp.Userinfo[*userInfo](ctx, tokens.AccessToken, tokens.Type(), claims.Subject, c)
	switch {
	case err != nil:
		return profile{}, fmt.Errorf("userinfo: %w", err)
	case info.Email == "":
		return claims.profile, nil
	}
	return info.profile, nil
}

// microsoftSubject checks that the token, its issuer and its key are all one tenant's.
func (c *client) microsoftSubject(claims *idClaims) (string, error) {
	forTenant := func(issuer string) string { return strings.Replace(issuer, tenantMark, claims.Tenant, 1) }
	switch {
	case claims.Tenant == "" || guid.FindString(claims.Issuer) != claims.Tenant || claims.Issuer != forTenant(c.at.Issuer):
		return "", errors.New("the ID token's tid is not the tenant in its iss")
	case c.keyIssuer != "" && forTenant(c.keyIssuer) != claims.Issuer:
		return "", errors.New("the key that signed the ID token is another issuer's")
	case claims.Object == "":
		return "", errors.New("the ID token has no oid")
	}
	return claims.Tenant + " " + claims.Object, nil
}
