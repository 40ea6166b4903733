package idptest

import (
	"encoding/base64"
	"net/http"
	"net/url"

	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
)

// What every platform of a test uses.
const (
	Callback = "https://agent.example/cb"
	Verifier = "a-verifier-that-has-the-forty-three-characters-it-needs"
)

// A Platform is a client that speaks plain HTTP.
type Platform struct {
	*IdP
	ID, Secret string
	// Sign, if set, adds to each request, and returns its extra headers.
	Sign func(route string, form url.Values) []string
	// below is the route of the hosted issuer that it talks to, if any.
	below string
}

// At returns the platform as it is when it talks to a hosted business's server.
func (p Platform) At(b admin.Business) *Platform {
	p.below = urls.HostedRoute + string(b.ID)
	return &p
}

// Audience returns the issuer that the platform talks to.
func (p *Platform) Audience() string {
	if p.below == "" {
		return p.Issuer
	}
	return p.URL(p.below)
}

// Platform registers a confidential platform.
func (idp *IdP) Platform(name string, adjust ...func(*registry.ClientInput)) *Platform {
	idp.T.Helper()
	in := registry.ClientInput{Name: &name, RedirectURIs: &[]string{Callback}}
	for _, change := range adjust {
		change(&in)
	}
	p := Operate[admin.Platform](idp, http.MethodPost, "/platforms", in)
	return &Platform{IdP: idp, ID: string(p.ClientID), Secret: p.ClientSecret}
}

// Public makes a platform public.
func Public(in *registry.ClientInput) { in.Public = true }

// Basic returns the Authorization header for a client.
func Basic(id, password string) string {
	return "Basic " + base64.StdEncoding.EncodeToString([]byte(url.QueryEscape(id)+":"+url.QueryEscape(password)))
}

// Post sends an authenticated request.
func (p *Platform) Post(route string, form url.Values) Reply {
	p.T.Helper()
	route = p.below + route
	var header []string
	if p.Secret != "" {
		header = []string{"Authorization", Basic(p.ID, p.Secret)}
	} else {
		form.Set("client_id", p.ID)
	}
	if p.Sign != nil {
		header = append(header, p.Sign(route, form)...)
	}
	return p.Do(http.MethodPost, route, form.Encode(), header...)
}

// Request returns the parameters of an authorization, changed by params.
func (p *Platform) Request(params ...string) url.Values {
	return Params(url.Values{
		"response_type":         {"code"},
		"client_id":             {p.ID},
		"redirect_uri":          {Callback},
		"state":                 {"the state"},
		"code_challenge":        {secret.Digest(Verifier)},
		"code_challenge_method": {"S256"},
	}, params...)
}

// AuthURL returns the address of an authorization.
func (p *Platform) AuthURL(params ...string) string {
	return p.URL(p.below + "/oauth/authorize?" + p.Request(params...).Encode())
}

// Redeem trades a code for tokens.
func (p *Platform) Redeem(code string, params ...string) Reply {
	p.T.Helper()
	return p.Post("/oauth/token", Params(url.Values{
		"grant_type":    {"authorization_code"},
		"code":          {code},
		"redirect_uri":  {Callback},
		"code_verifier": {Verifier},
	}, params...))
}

// Refresh rotates a refresh token.
func (p *Platform) Refresh(token string, params ...string) Reply {
	p.T.Helper()
	return p.Post("/oauth/token", Params(url.Values{"grant_type": {"refresh_token"}, "refresh_token": {token}}, params...))
}

// Revoke revokes a token.
func (p *Platform) Revoke(token string) Reply {
	p.T.Helper()
	return p.Post("/oauth/revoke", url.Values{"token": {token}})
}

// ExchangeForm returns the parameters of an exchange, changed by params.
func ExchangeForm(token, resource string, params ...string) url.Values {
	return Params(url.Values{
		"grant_type":         {"urn:ietf:params:oauth:grant-type:token-exchange"},
		"resource":           {resource},
		"subject_token":      {token},
		"subject_token_type": {"urn:ietf:params:oauth:token-type:access_token"},
	}, params...)
}

// Exchange asks for a grant.
func (p *Platform) Exchange(token, resource string, params ...string) Reply {
	p.T.Helper()
	return p.Post("/oauth/token", ExchangeForm(token, resource, params...))
}

// Present trades a grant for a business's token.
func (p *Platform) Present(grant string, params ...string) Reply {
	p.T.Helper()
	return p.Post("/oauth/token", Params(url.Values{
		"grant_type": {"urn:ietf:params:oauth:grant-type:jwt-bearer"},
		"assertion":  {grant},
	}, params...))
}

// Introspect asks about a token.
func (p *Platform) Introspect(token string, params ...string) Reply {
	p.T.Helper()
	return p.Post("/oauth/introspect", Params(url.Values{"token": {token}}, params...))
}

// Active reports whether introspection knows a token as working.
func (p *Platform) Active(token string) bool {
	p.T.Helper()
	return p.Introspect(token).OK().JSON["active"] == true
}
