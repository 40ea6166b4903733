package business

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/ucpidp/ucp-idp/ucp"
	"github.com/ucpidp/ucp-idp/ucp/internal/fetch"
)

const (
	// leeway is the difference allowed between a provider's clock and ours.
	leeway = 10 * time.Second
	// maxLife is the longest grant that is taken. UCP recommends a minute.
	maxLife = 5 * time.Minute
)

var asymmetric = []jose.SignatureAlgorithm{
	jose.ES256, jose.ES384, jose.ES512, jose.RS256, jose.RS384, jose.RS512, jose.PS256, jose.PS384, jose.PS512, jose.EdDSA,
}

// An Identity says who a buyer is to a provider, and how they signed in there.
type Identity struct {
	// Issuer and Subject together are the buyer's only stable name.
	Issuer, Subject string
	// AuthorizedParty is the platform's client id at the provider, if the grant had it.
	AuthorizedParty string
	// IssuedAt is when the provider said all this.
	IssuedAt time.Time
	AuthTime time.Time
	ACR      string
	AMR      []string
}

// A Grant is what a verified grant said. The JWT itself is not kept, and must
// be neither stored nor forwarded.
type Grant struct {
	Identity
	// Scopes limits what may be issued. It is nil if the grant sets no limit,
	// and empty if it allows no scope.
	Scopes []string
	// Email is a hint for a new account, and never a reason to merge two.
	Email         string
	EmailVerified bool
	// Claims holds every claim, such as name and address.
	Claims map[string]any
}

// A Verifier checks grants. It is safe for concurrent use.
type Verifier struct {
	issuer    string
	scopes    []ucp.Scope
	acrs      []string
	replays   ReplayStore
	providers map[string]*provider
}

// NewVerifier returns a Verifier. Without [Config.Replays] it takes up to a
// second, for the reason given at [NewMemoryReplays].
func NewVerifier(cfg Config) (*Verifier, error) {
	resolver := cfg.Resolver
	if resolver == nil {
		resolver = &ucp.Resolver{}
	}
	client := fetch.Client{HTTP: resolver.HTTPClient(), LoopbackHTTP: resolver.AllowLoopbackHTTP}
	if _, err := client.Check(cfg.Issuer); err != nil {
		return nil, fmt.Errorf("business: the issuer %w", err)
	}
	v := &Verifier{
		issuer:    cfg.Issuer,
		scopes:    slices.Clone(cfg.Linking.Scopes),
		acrs:      cfg.ACRs,
		replays:   cfg.Replays,
		providers: map[string]*provider{},
	}
	others := cfg.Linking.Select(cfg.Issuer, nil)
	if len(others) < len(cfg.Linking.Providers) && cfg.Linking.Form == ucp.Merged {
		return nil, errors.New("business: a business must not list itself as a provider")
	}
	for _, p := range others {
		if _, err := client.Check(p.AuthURL); err != nil {
			return nil, fmt.Errorf("business: the provider %w", err)
		}
		v.providers[p.AuthURL] = newProvider(p, cfg.Linking.Form, resolver, client)
	}
	if v.acrs == nil {
		v.acrs = []string{"1", "2", "phr"}
	}
	if v.replays == nil {
		v.replays = NewMemoryReplays(0)
	}
	return v, nil
}

type grantClaims struct {
	Issuer    string           `json:"iss"`
	Subject   string           `json:"sub"`
	Audience  any              `json:"aud"`
	ID        string           `json:"jti"`
	IssuedAt  *jwt.NumericDate `json:"iat"`
	Expiry    *jwt.NumericDate `json:"exp"`
	NotBefore *jwt.NumericDate `json:"nbf"`
	Party     string           `json:"azp"`
	AuthTime  *jwt.NumericDate `json:"auth_time"`
	ACR       string           `json:"acr"`
	AMR       []string         `json:"amr"`
	Scope     *string          `json:"scope"`
}

// Verify checks the assertion of a jwt-bearer request from an authenticated
// platform, and uses it up. Every failure is an [*Error].
func (v *Verifier) Verify(ctx context.Context, assertion string, from Platform) (*Grant, error) {
	p, payload, err := v.open(ctx, assertion, "", "jwt", "authorization-grant+jwt")
	if err != nil {
		return nil, err
	}
	var c grantClaims
	g := &Grant{}
	if json.Unmarshal(payload, &c) != nil || json.Unmarshal(payload, &g.Claims) != nil {
		return nil, invalidGrant("a claim has the wrong type")
	}
	if err := v.check(c, time.Now()); err != nil {
		return nil, err
	}
	if id, known := from.ProviderIDs[c.Issuer]; known && c.Party != "" && c.Party != id {
		return nil, invalidGrant("the grant was made for another platform")
	}
	for _, name := range p.RequiredClaims {
		if value := g.Claims[name]; value == nil || value == "" {
			return nil, invalidGrant("missing required claim: " + name)
		}
	}
	fresh, err := v.replays.Use(ctx, Use{
		Issuer:   c.Issuer,
		ID:       c.ID,
		IssuedAt: c.IssuedAt.Time(),
		Until:    c.Expiry.Time().Add(leeway),
	})
	if err != nil {
		return nil, serverError("the grant could not be recorded", err)
	} else if !fresh {
		return nil, invalidGrant("the grant has been used before")
	}
	g.Identity = Identity{
		Issuer:          c.Issuer,
		Subject:         c.Subject,
		AuthorizedParty: c.Party,
		IssuedAt:        c.IssuedAt.Time(),
		AuthTime:        c.AuthTime.Time(),
		ACR:             c.ACR,
		AMR:             c.AMR,
	}
	if c.Scope != nil {
		g.Scopes = append([]string{}, strings.Fields(*c.Scope)...)
	}
	g.Email, _ = g.Claims["email"].(string)
	g.EmailVerified, _ = g.Claims["email_verified"].(bool)
	return g, nil
}

// open verifies the signature on a JWT of one of these types. It fetches
// nothing unless the JWT names a listed provider.
func (v *Verifier) open(ctx context.Context, token string, types ...string) (*provider, []byte, error) {
	signed, err := jose.ParseSignedCompact(token, asymmetric)
	if err != nil {
		return nil, nil, invalidGrant("not a JWT with an asymmetric signature")
	}
	if !slices.Contains(types, typeOf(signed)) {
		return nil, nil, invalidGrant("a JWT of another type")
	}
	var unverified struct {
		Issuer string `json:"iss"`
	}
	err = json.Unmarshal(signed.UnsafePayloadWithoutVerification(), &unverified)
	p := v.providers[unverified.Issuer]
	if err != nil || p == nil {
		return nil, nil, invalidGrant("iss is not a listed provider")
	}
	payload, err := p.verify(ctx, signed)
	return p, payload, err
}

// typeOf returns a JWT's typ in its short, lower-case form.
func typeOf(signed *jose.JSONWebSignature) string {
	typ, _ := signed.Signatures[0].Header.ExtraHeaders[jose.HeaderType].(string)
	return strings.TrimPrefix(strings.ToLower(typ), "application/")
}

func (v *Verifier) check(c grantClaims, now time.Time) error {
	switch {
	case c.Audience != v.issuer:
		return invalidGrant("aud must be this business's issuer, as one string")
	case c.Subject == "" || c.ID == "" || c.IssuedAt == nil || c.Expiry == nil:
		return invalidGrant("sub, jti, iat or exp is missing")
	case !now.Before(c.Expiry.Time().Add(leeway)):
		return invalidGrant("the grant has expired")
	case c.IssuedAt.Time().After(now.Add(leeway)) || c.NotBefore.Time().After(now.Add(leeway)):
		return invalidGrant("the grant is not valid yet")
	case c.Expiry.Time().Sub(c.IssuedAt.Time()) > maxLife:
		return invalidGrant("the grant lives longer than five minutes")
	}
	return nil
}

// Scopes returns those of the requested scopes that the business offers, and
// that both the grant and each scope's policy allow. If none is left, the
// [*Error] is invalid_scope. Requesting none gives none: a token for identity alone.
func (v *Verifier) Scopes(g *Grant, requested []string) ([]string, error) {
	allowed := []string{}
	for _, s := range v.scopes {
		if slices.Contains(requested, s.Name) && (g.Scopes == nil || slices.Contains(g.Scopes, s.Name)) && v.satisfies(g.Identity, s) {
			allowed = append(allowed, s.Name)
		}
	}
	if len(requested) > 0 && len(allowed) == 0 {
		return nil, refusal("invalid_scope", "neither the grant nor its sign-in allows any requested scope")
	}
	return allowed, nil
}

// satisfies applies a scope's policy to a sign-in.
func (v *Verifier) satisfies(id Identity, s ucp.Scope) bool {
	least := slices.Index(v.acrs, s.MinACR)
	strong := s.MinACR == "" || id.ACR == s.MinACR || least >= 0 && slices.Index(v.acrs, id.ACR) >= least
	recent := s.MaxAge == 0 || time.Since(id.AuthTime) <= s.MaxAge+leeway
	return strong && recent && (!s.RequireMFA || slices.Contains(id.AMR, "mfa"))
}
