package op_test

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"net/url"
	"strings"
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
)

// These tests are of what common clients do, and of what they are told when they nearly get it right.

func TestRefreshMayRepeatTheScopeThatWasAskedFor(t *testing.T) {
	s := NewScene(t)
	for asked, granted := range map[string]string{
		"openid email groups":           "openid email",
		"openid offline_access " + Read: "openid",
	} {
		tokens := s.Buyer.Link(s.Platform, "scope", asked)
		for range 2 {
			tokens = s.Platform.Refresh(tokens.Refresh(), "scope", asked).OK()
			Equal(t, "scope for "+asked, strings.Replace(tokens.String("scope"), " offline_access", "", 1), granted)
		}
		Contains(t, s.Platform.Refresh(tokens.Refresh(), "scope", asked+" phone").Refused(400, "invalid_scope").Body, "phone")
		s.Platform.Refresh(tokens.Refresh()).OK()
	}
}

func TestRefreshGivesAnIDTokenToAnOpenIDClient(t *testing.T) {
	s := NewScene(t)
	linked := s.Buyer.Link(s.Platform, "scope", "openid email", "nonce", "n-1")
	first := Claims(linked.String("id_token"))
	later := Claims(s.Platform.Refresh(linked.Refresh()).OK().String("id_token"))
	for _, same := range []string{"iss", "sub", "aud", "auth_time"} { // OpenID Connect Core §12.2.
		Equal(t, same, later[same], first[same])
	}
	Equal(t, "nonce", later["nonce"], nil)

	plain := s.Buyer.Link(s.Platform, "scope", "email")
	Equal(t, "without openid", s.Platform.Refresh(plain.Refresh()).OK().JSON["id_token"], nil)
}

func TestFormPostCarriesCodesAndErrors(t *testing.T) {
	s := NewHostedScene(t)
	const state = `"><script>&amp;`
	for _, p := range []*Platform{s.Platform, s.AtFir} {
		open := func(params ...string) Page {
			return s.Buyer.Open(p.AuthURL(append(params, "response_mode", "form_post", "state", state, "prompt", "consent")...))
		}
		form := open().Press("Allow").Form("Continue")
		Equal(t, "response", []string{form.Action, form.Values.Get("state"), form.Values.Get("iss")}, []string{Callback, state, p.Audience()})
		p.Redeem(form.Values.Get("code")).OK()
		Equal(t, "error", open("response_type", "token").Form("Continue").Values.Get("error"), "unsupported_response_type")
		Equal(t, "a no", open().Press("Don").Form("Continue").Values.Get("error"), "access_denied")
	}
}

func TestScopesMayBeSeparatedAsClientsDo(t *testing.T) {
	s := NewScene(t)
	for _, scope := range []string{"openid,email,profile", "openid, email, profile", "openid+email+profile", "OpenID Email Profile", " openid  email\tprofile "} {
		Equal(t, scope, s.Buyer.Link(s.Platform, "scope", scope).String("scope"), "openid email profile")
	}
}

func TestUserInfoIgnoresAQueryWithoutAToken(t *testing.T) {
	s := NewScene(t)
	s.Get("/oauth/userinfo?schema=openid", "Authorization", "Bearer "+s.Tokens.Access()).OK()
	s.Get("/oauth/userinfo?access_token="+s.Tokens.Access()).Refused(400, "invalid_request")
}

func TestPreflightAdmitsTheHeadersThatAScriptAsksFor(t *testing.T) {
	idp := Start(t)
	for _, route := range []string{"/oauth/token", "/oauth/userinfo", "/oauth/jwks", MetadataPath} {
		reply := idp.Do("OPTIONS", route, "", "Origin", "https://spa.example", "Access-Control-Request-Headers", "x-requested-with,traceparent")
		Contains(t, reply.Header.Get("Access-Control-Allow-Headers"), "x-requested-with", "traceparent", "Authorization")
		Equal(t, "credentials", reply.Header.Get("Access-Control-Allow-Credentials"), "")
	}
}

func TestApprovalLinkEndsTheDescription(t *testing.T) {
	s := NewScene(t)
	reply := s.Exchange(s.B)
	Equal(t, reply.Body, strings.HasSuffix(reply.String("error_description"), " "+reply.Approval()), true)
}

func TestNearMissesAreNamed(t *testing.T) {
	s := NewScene(t)
	sum := sha256.Sum256([]byte(Verifier))
	for cause, params := range map[string][]string{
		"without padding":                  {"code_challenge", base64.URLEncoding.EncodeToString(sum[:])},
		"in place of + and /":              {"code_challenge", strings.Repeat("a", 42) + "/"},
		"not in hexadecimal":               {"code_challenge", hex.EncodeToString(sum[:])},
		"this has 3":                       {"code_challenge", "abc"},
		"code_challenge_method is missing": {"code_challenge_method", ""},
		"and not s256":                     {"code_challenge_method", "s256"},
		"the final slash":                  {"redirect_uri", Callback + "/"},
		"letter case":                      {"redirect_uri", strings.ToUpper(Callback)},
		"http or https":                    {"redirect_uri", strings.Replace(Callback, "https", "http", 1)},
		"its query":                        {"redirect_uri", Callback + "?tab=1"},
		"percent-encoded twice":            {"redirect_uri", url.QueryEscape(Callback)},
	} {
		Contains(t, s.Platform.Post("/oauth/par", s.Platform.Request(params...)).Refused(400, "invalid_request").String("error_description"), cause)
	}

	code := s.Buyer.Code(s.Platform)
	for cause, params := range map[string][]string{
		"code_verifier is missing": {"code_verifier", ""},
		"43 to 128":                {"code_verifier", "short"},
		"does not match":           {"code_verifier", Verifier + "x"},
	} {
		Contains(t, s.Platform.Redeem(code, params...).Refused(400, "invalid_grant").Body, cause)
	}

	public := s.IdP.Platform("App", Public)
	keyed := s.IdP.Platform("Keyed", s.NewKey().Register)
	for cause, p := range map[string]*Platform{
		"must send no secret":          {IdP: s.IdP, ID: public.ID, Secret: "x"},
		"must send a client_assertion": {IdP: s.IdP, ID: keyed.ID, Secret: "x"},
		"must send its secret":         {IdP: s.IdP, ID: s.Platform.ID},
		"a line end around it":         {IdP: s.IdP, ID: s.Platform.ID, Secret: s.Platform.Secret + "\n"},
	} {
		Contains(t, exchangeAs(p).Refused(401, "invalid_client").Body, cause)
	}
}
