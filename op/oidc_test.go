package op_test

import (
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
)

// These cover the points of the OpenID Foundation's Basic and Config plans that no other test does.

func TestOptionalOpenIDParametersAreAccepted(t *testing.T) {
	s := NewScene(t)
	sub := Claims(s.Tokens.String("id_token"))["sub"]
	for _, params := range [][]string{
		{"display", "page"}, {"display", "popup"}, {"ui_locales", "se"}, {"claims_locales", "se"}, {"acr_values", "1 2"}, {"acr_values", "gold"},
		{"claims", `{"userinfo":{"name":{"essential":true}}}`}, {"extra", "foobar"}, {"login_hint", s.Buyer.Email}, {"max_age", "10000"},
		{"prompt", "none", "id_token_hint", s.Tokens.String("id_token")},
	} {
		token := s.Platform.Redeem(s.Buyer.Code(s.Platform, append(params, "scope", "email openid")...)).OK().String("id_token")
		id := Claims(token)
		Equal(t, fmt.Sprint(params), []any{id["sub"], id["nonce"], id["acr"], id["auth_time"], Header(token)["alg"], Header(token)["kid"] != nil},
			[]any{sub, nil, "1", Claims(s.Tokens.String("id_token"))["auth_time"], "RS256", true})
	}
}

func TestEachOpenIDScopeGivesItsClaims(t *testing.T) {
	s := NewScene(t)
	s.Buyer.Open("/account/profile/details").Press("Save", "phone", "+44 20 7946 0000", "locality", "Leeds")
	for scope, claims := range map[string]string{
		"": "sub", "profile": "name sub", "email": "email email_verified sub", "address": "address sub", "phone": "phone_number sub",
		"profile email address phone": "address email email_verified name phone_number sub",
	} {
		token := s.Buyer.Link(s.Platform, "scope", "openid "+scope).Access()
		info := s.Do("POST", "/oauth/userinfo", "", "Authorization", "Bearer "+token).OK().JSON
		Equal(t, scope, strings.Join(slices.Sorted(maps.Keys(info)), " "), claims)
	}
}

func TestOpenIDConfigurationIsComplete(t *testing.T) {
	idp := Start(t, func(c *server.Config) { c.Issuer = "https://id.example" })
	config := idp.Get("/.well-known/openid-configuration").OK()
	Contains(t, config.Header.Get("Content-Type"), "application/json")
	for _, name := range []string{"authorization_endpoint", "token_endpoint", "userinfo_endpoint", "jwks_uri"} {
		Contains(t, config.String(name), "https://id.example/")
	}
	for name, value := range map[string]any{
		"response_types_supported": "code", "subject_types_supported": "pairwise", "id_token_signing_alg_values_supported": "RS256",
		"scopes_supported": "openid", "claims_supported": "sub", "grant_types_supported": "authorization_code",
	} {
		Equal(t, name, slices.Contains(config.JSON[name].([]any), value), true)
	}
	for _, key := range idp.Get(config.String("jwks_uri")).OK().JSON["keys"].([]any) {
		Equal(t, "kid, and nothing private", []bool{key.(JSON)["kid"] != nil, key.(JSON)["d"] != nil}, []bool{true, false})
	}
}

// RFC 9700 §2.4 and §4.12.
func TestNoPasswordGrantAndNoRedirectThatRepeatsAPost(t *testing.T) {
	s := NewScene(t)
	for _, grant := range []string{"password", "client_credentials", "implicit"} {
		s.Platform.Post("/oauth/token", url.Values{"grant_type": {grant}, "username": {s.Buyer.Email}, "password": {Password}}).Refused(400, "unsupported_grant_type")
	}
	page := s.Visitor("").Open("/signin")
	form := page.Form("Sign in").Set("email", s.Buyer.Email, "password", Password)
	cookie := Must(http.ParseSetCookie(page.Header.Get("Set-Cookie")))
	Equal(t, "status", s.Do("POST", form.Action, form.Values.Encode(), "Cookie", cookie.Name+"="+cookie.Value).Status, http.StatusSeeOther)
}
