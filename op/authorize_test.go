package op_test

import (
	"strings"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/base/webclient"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
)

func TestIssuerIsUsedByteForByte(t *testing.T) {
	const oauth, openid = "/.well-known/oauth-authorization-server", "/.well-known/openid-configuration"
	for issuer, paths := range map[string][]string{
		"https://id.example":       {oauth, openid},
		"https://id.example/":      {oauth, openid},
		"https://id.example/auth":  {oauth + "/auth", "/auth" + oauth, "/auth" + openid, openid + "/auth"},
		"https://id.example/auth/": {oauth + "/auth", oauth + "/auth/", "/auth" + oauth, "/auth" + openid},
	} {
		t.Run(issuer, func(t *testing.T) {
			s := NewScene(t, func(c *server.Config) { c.Issuer = issuer }) // Linking checks the redirect's iss.
			for _, path := range paths {
				m := s.Get("https://id.example"+path, "X-Forwarded-Host", "evil.example").OK()
				Equal(t, "issuer at "+path, m.String("issuer"), issuer)
				Equal(t, "token endpoint", m.String("token_endpoint"), strings.TrimSuffix(issuer, "/")+"/oauth/token")
			}
			Equal(t, "another issuer's metadata", s.Get("https://id.example"+oauth+"/other").Status, 404)
			Equal(t, "grant's iss", s.Exchange(s.A).Grant()["iss"], any(issuer))
			Equal(t, "ID token's iss", Claims(s.Tokens.String("id_token"))["iss"], any(issuer))
		})
	}
}

func TestMetadataHasWhatUCPNeeds(t *testing.T) {
	idp := Start(t)
	m := idp.Get("/.well-known/oauth-authorization-server").OK()
	Equal(t, "OpenID's", idp.Get("/.well-known/openid-configuration").JSON, m.JSON)
	Contains(t, m.Body, `"code_challenge_methods_supported":["S256"]`, `"authorization_response_iss_parameter_supported":true`,
		`"identity_chaining_requested_token_types_supported":["urn:ietf:params:oauth:token-type:jwt"]`,
		"grant-type:token-exchange", `"scopes_supported":["openid"`, "revocation_endpoint")
	for name, address := range m.JSON {
		if strings.HasSuffix(name, "_endpoint") && idp.Do("POST", address.(string), "").Status == 404 {
			t.Errorf("%s is advertised and not served", name)
		}
	}
	jwks := idp.Get(m.String("jwks_uri")).OK()
	Lacks(t, jwks.Body, `"d":`)
	Equal(t, "JWKS caching", jwks.Header.Get("Cache-Control"), "public, max-age=600")
}

func TestCORSIsOpenOnEndpointsAndClosedOnPages(t *testing.T) {
	idp := Start(t)
	for route, want := range map[string]string{"/oauth/token": "*", "/oauth/jwks": "*", "/oauth/authorize": "", "/signin": ""} {
		for _, method := range []string{"GET", "OPTIONS"} {
			h := idp.Do(method, route, "", "Origin", "https://app.example").Header
			Equal(t, method+" "+route, h.Get("Access-Control-Allow-Origin")+h.Get("Access-Control-Allow-Credentials"), want)
		}
	}
}

func TestAuthorizationWithoutScopeSucceeds(t *testing.T) {
	s := NewScene(t)
	tokens := s.Buyer.Link(s.IdP.Platform("Plain"))
	Equal(t, "scope and ID token", []any{tokens.JSON["scope"], tokens.JSON["id_token"]}, []any{"", nil})
	Contains(t, tokens.Refresh(), "ucprt_")
}

func TestUnknownAndUntickedScopesAreDropped(t *testing.T) {
	s := NewScene(t)
	form := s.Buyer.Open(s.Platform.AuthURL("resource", s.B.Issuer, "scope", "openid profile email mystery "+Read+" "+Manage)).Form("Allow")
	tokens := s.Platform.Redeem(s.Buyer.Submit(form.Untick("own", "email").Untick("scope."+string(s.B.ID), Manage)).Code()).OK()
	Equal(t, "scope", tokens.String("scope"), "openid profile "+Read)
	id := Claims(tokens.String("id_token"))
	Equal(t, "ID token", []any{id["name"], id["email"]}, []any{"Ada Example", nil})
	s.Exchange(s.B, "scope", Manage).Refused(400, "access_denied")
	s.Exchange(s.B, "scope", Checkout).Approval()
}

func TestOnePageCoversSeveralBusinesses(t *testing.T) {
	s := NewScene(t)
	c := s.Business("Cedar", "https://c.example", func(in *registry.BusinessInput) { in.RequiredClaims = &[]string{"email_verified"} })
	page := s.Buyer.Open(s.Platform.AuthURL("resource", s.B.Issuer, "resource", "c.example"))
	form := page.Says("Birch Tools", "Cedar", "Check out and pay for you", "can read all").Form("Allow")
	Equal(t, "ticked claims", [][]string{form.Values["claim."+string(s.B.ID)], form.Values["claim."+string(c.ID)]}, [][]string{nil, {"email"}})
	s.Buyer.Submit(form.Untick("business", string(s.B.ID))).Code() // Consents are stored at Allow, with no redemption.
	s.Exchange(c).OK()
	s.Exchange(s.B).Refused(400, "access_denied")
}

func TestAnswerCannotAddABusinessThatWasNotAskedFor(t *testing.T) {
	s := NewScene(t)
	form := s.Buyer.Open(s.Platform.AuthURL("prompt", "consent")).Form("Allow")
	s.Buyer.Submit(form.Set("shown", string(s.B.ID)+" 0 false", "business", string(s.B.ID))).Code()
	s.Exchange(s.B).Approval()
}

func TestLoopbackRedirectMayDifferOnlyInItsPort(t *testing.T) {
	s := NewScene(t)
	p := s.IdP.Platform("CLI", Public, func(in *registry.ClientInput) { in.RedirectURIs = &[]string{"http://127.0.0.1/cb", Callback} })
	const ported = "http://127.0.0.1:57470/cb"
	page := s.Buyer.Open(p.AuthURL("redirect_uri", ported)).Press("Allow")
	Contains(t, page.URL.String(), ported+"?")
	p.Redeem(page.Code(), "redirect_uri", "http://127.0.0.1/cb").Refused(400, "invalid_grant")
	p.Redeem(page.Code(), "redirect_uri", ported).OK()

	for _, uri := range []string{
		"", "http://127.0.0.1/cb/other", "http://localhost/cb", "http://127.0.0.1.example/cb", "http://[::1]/cb", "https://127.0.0.1/cb",
		"http://127.0.0.1:80@evil.example/cb", "http://127.0.0.1:99999/cb", "http://127.0.0.1/cb?x=1", "http://127.0.0.1:1/cb#x",
		"https://agent.example:8443/cb", "https://agent.example/cb/", "https://AGENT.example/cb",
	} {
		errorPage(t, s.Get(p.AuthURL("redirect_uri", uri)), "redirect_uri")
	}
}

func errorPage(t *testing.T, r Reply, cause string) {
	t.Helper()
	Equal(t, "status, type and location", []any{r.Status, r.Header.Get("Content-Type"), r.Header.Get("Location")}, []any{400, "text/html; charset=utf-8", ""})
	Contains(t, r.Body, cause)
}

func TestBadClientGetsAPageAndNoRedirect(t *testing.T) {
	s := NewScene(t)
	errorPage(t, s.Get(s.Platform.AuthURL("client_id", "nobody")), "client_id")
	errorPage(t, s.Get(s.Platform.AuthURL("redirect_uri", Callback, "redirect_uri", "https://evil.example")), "repeated")
	s.Patch("platforms", s.Platform.ID, "disabled", true)
	errorPage(t, s.Get(s.Platform.AuthURL()), "client_id")
}

func TestBadAuthorizationGoesBackWithIssuer(t *testing.T) {
	s := NewScene(t)
	for code, cases := range map[string][][]string{
		"invalid_request": {
			{"code_challenge", ""}, {"code_challenge", "short"}, {"code_challenge_method", "plain"}, {"code_challenge_method", ""},
			{"response_type", ""}, {"response_mode", "fragment"}, {"max_age", "soon"}, {"prompt", "none login"}, {"prompt", "wave"},
			{"id_token_hint", "x"}, {"id_token_hint", s.Exchange(s.A).Access()},
		},
		"unsupported_response_type": {{"response_type", "token"}, {"response_type", "code id_token"}},
		"request_not_supported":     {{"request", "x"}},
		"request_uri_not_supported": {{"request_uri", "https://agent.example/r"}},
		"invalid_target":            {{"resource", "https://nowhere.example"}},
	} {
		for _, params := range cases {
			s.Buyer.Open(s.Platform.AuthURL(params...)).Refused(code)
		}
	}
	s.Buyer.Open(s.Platform.AuthURL("prompt", "consent")).Press("Don’t allow").Refused("access_denied")
	s.Exchange(s.A).OK()
}

func TestAuthorizationCanBePostedAndKeepsItsState(t *testing.T) {
	s := NewScene(t)
	const state = "a&b=c \"<é>\r\n"
	page := s.Buyer.Submit(&webclient.Form{Action: s.URL("/oauth/authorize"), Values: s.Platform.Request("state", state, "ui_locales", "!", "display", "page")})
	page.Code()
	Equal(t, "state", page.URL.Query().Get("state"), state)
}

func TestPromptNone(t *testing.T) {
	s := NewScene(t)
	silently := func(b *Buyer, p *Platform, params ...string) Page {
		return b.Open(p.AuthURL(append(params, "prompt", "none")...))
	}
	silently(s.Buyer, s.Platform, "resource", s.A.Issuer, "scope", "openid email "+Read).Code()
	silently(s.Buyer, s.Platform, "id_token_hint", s.Tokens.String("id_token")).Code()
	silently(s.Visitor(""), s.Platform).Refused("login_required")
	silently(s.Buyer, s.Platform, "max_age", "0").Refused("login_required")
	silently(s.Buyer, s.Platform, "resource", s.B.Issuer).Refused("consent_required")
	silently(s.Buyer, s.Platform, "resource", s.A.Issuer, "scope", Manage).Refused("consent_required")
	silently(s.Buyer, s.Platform, "scope", "profile").Refused("consent_required")
	silently(s.Buyer, s.IdP.Platform("New")).Refused("consent_required")

	other := s.SignUp("bo@example.com")
	other.Link(s.Platform)
	silently(other, s.Platform, "id_token_hint", s.Tokens.String("id_token")).Refused("login_required")
}

func TestPublicClientAlwaysGetsThePageWithWhatItInherits(t *testing.T) {
	s := NewScene(t)
	p := s.IdP.Platform("App", Public)
	s.Buyer.Link(p, "resource", s.A.Issuer, "scope", Manage)
	s.Buyer.Open(p.AuthURL()).Says("also gets", "Alder Books", "Cancel, return or change your orders").Press("Allow").Code()
	s.Buyer.Open(p.AuthURL("prompt", "none")).Refused("consent_required")
}

func TestFreshSignInOnDemand(t *testing.T) {
	for _, params := range [][]string{{"prompt", "login"}, {"max_age", "0"}, {"max_age", "600"}} {
		s := NewScene(t)
		s.Advance(11 * time.Minute)
		s.Buyer.Open(s.Platform.AuthURL("max_age", "3600")).Code()
		code := s.Buyer.Open(s.Platform.AuthURL(append(params, "scope", "openid", "nonce", "n-1")...)).Says("Confirm it is you").SignIn(Password).Code()
		id := Claims(s.Platform.Redeem(code).OK().String("id_token"))
		Equal(t, "nonce", id["nonce"], any("n-1"))
		if before := Claims(s.Tokens.String("id_token"))["auth_time"].(float64); id["auth_time"].(float64) < before+660 {
			t.Errorf("%v: auth_time went from %v to %v", params, before, id["auth_time"])
		}
	}
}

func TestPostingAllowCannotSkipAFreshSignIn(t *testing.T) {
	s := NewScene(t)
	form := s.Buyer.Open(s.Platform.AuthURL("prompt", "consent")).Form("Allow")
	form.Action = s.Get(s.Platform.AuthURL("prompt", "login")).Header.Get("Location")
	s.Buyer.Submit(form).At("/signin")
}

func TestNewBuyerSignsUpOnTheWayWithTheHint(t *testing.T) {
	s := NewScene(t)
	page := s.Visitor("").Open(s.Platform.AuthURL("login_hint", "new@example.com")).Says("You then go on to Scout")
	Equal(t, "address", page.Form("Sign in").Values.Get("email"), "new@example.com")
	page.Follow("Create an account").Press("Create account", "password", Password).Says("new@example.com").Press("Allow").Code()
}

func TestAuthorizationIsAnsweredOnce(t *testing.T) {
	s := NewScene(t)
	page := s.Buyer.Open(s.Platform.AuthURL("prompt", "consent"))
	code := page.Press("Allow").Code()
	Equal(t, "the code for other ticks", page.Press("Allow", "own", "email").Code(), code)
	s.Advance(time.Hour)
	Equal(t, "a late answer", page.Press("Allow").Status, 404)
}

func TestOnlyTheScopesAskedForStartTicked(t *testing.T) {
	s := NewScene(t)
	for scope, want := range map[string][]string{
		"openid groups": {Checkout, Manage, Read}, Manage + " groups": {Manage}, "dev.ucp.shopping.cart:manage": nil,
	} {
		form := s.Buyer.Open(s.Platform.AuthURL("resource", s.B.Issuer, "scope", scope, "acr_values", "gold")).Form("Allow")
		Equal(t, "ticked for "+scope, form.Values["scope."+string(s.B.ID)], want)
	}
}

func TestDenyingOrUntickingDeclinesTheScopes(t *testing.T) {
	s := NewScene(t)
	s.Buyer.Open(s.Platform.AuthURL("resource", s.A.Issuer, "scope", Manage)).Press("Don’t allow").Refused("access_denied")
	s.Exchange(s.A, "scope", Read).OK()
	s.Buyer.Submit(s.Buyer.Open(s.Platform.AuthURL("resource", s.A.Issuer, "scope", Checkout)).Form("Allow").Untick("scope."+string(s.A.ID), Read)).Code()
	s.Buyer.Withdraw(s.A)
	s.Exchange(s.A, "scope", Manage).Refused(400, "access_denied")
	s.Exchange(s.A, "scope", Read).Refused(400, "access_denied")
}

func TestOpenPageIsOvertakenByAWithdrawalOrARemovedRedirectURI(t *testing.T) {
	s := NewScene(t)
	page := s.Buyer.Open(s.Platform.AuthURL("resource", s.A.Issuer, "resource", s.B.Issuer))
	s.Buyer.Withdraw(s.A)
	page = page.Press("Allow").Says("Something changed")
	s.Patch("platforms", s.Platform.ID, "redirect_uris", []string{Callback + "2"})
	Equal(t, "status", page.Press("Allow").Status, 404)
	s.Exchange(s.A).Approval()
}

func TestIDTokenHintOutlivesItsKey(t *testing.T) {
	s := NewScene(t)
	Operate[admin.None](s.IdP, "POST", "/keys/rotation", nil)
	s.Advance(3 * time.Hour)
	s.Maintain()
	Lacks(t, s.Get("/oauth/jwks").Body, Header(s.Tokens.String("id_token"))["kid"].(string))
	s.Buyer.Open(s.Platform.AuthURL("prompt", "none", "id_token_hint", s.Tokens.String("id_token"))).Code()
}
