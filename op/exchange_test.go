package op_test

import (
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
)

func TestGrantHoldsExactlyWhatTheContractSays(t *testing.T) {
	s := NewScene(t)
	reply := s.Exchange(s.A).OK()
	Equal(t, "reply", reply.JSON, map[string]any{
		"access_token": reply.Access(), "issued_token_type": "urn:ietf:params:oauth:token-type:jwt",
		"token_type": "N_A", "expires_in": 60.0, "scope": Read,
	})
	Equal(t, "Cache-Control", reply.Header.Get("Cache-Control"), "no-store")
	header := Header(reply.Access())
	c := reply.Grant()
	Equal(t, "header", header, map[string]any{"alg": "ES256", "typ": "JWT", "kid": header["kid"].(string)})
	Equal(t, "claims", c, map[string]any{
		"iss": s.Issuer, "aud": "https://a.example", "azp": s.Platform.ID, "sub": c["sub"].(string), "jti": c["jti"].(string),
		"iat": c["iat"], "exp": c["iat"].(float64) + 60, "auth_time": c["auth_time"].(float64), "amr": []any{"pwd"}, "acr": "1",
		"scope": Read,
	})
	if s.Exchange(s.A).Grant()["jti"] == c["jti"] {
		t.Error("two grants share a jti")
	}
}

func TestSubjectIsPairwise(t *testing.T) {
	s := NewScene(t)
	other := s.IdP.Platform("Other")
	token := s.Buyer.Link(other, "resource", s.A.Issuer, "resource", s.B.Issuer).Access()
	atA := s.Exchange(s.A).Grant()["sub"]
	Equal(t, "sub through another platform", other.Exchange(token, s.A.Issuer).Grant()["sub"], atA)
	second := s.SignUp("bo@example.com").Link(other, "resource", s.A.Issuer).Access()
	for what, sub := range map[string]any{
		"another business": other.Exchange(token, s.B.Issuer).Grant()["sub"],
		"another buyer":    other.Exchange(second, s.A.Issuer).Grant()["sub"],
		"the ID token":     Claims(s.Tokens.String("id_token"))["sub"],
	} {
		if sub == atA {
			t.Errorf("%s has the same sub", what)
		}
	}
	s.Patch("businesses", string(s.A.ID), "name", "Renamed")
	Equal(t, "sub after a renaming", s.Exchange(s.A).Grant()["sub"], atA)
}

func TestGrantHoldsOnlyTheClaimsInTheConsent(t *testing.T) {
	s := NewScene(t)
	s.Patch("businesses", string(s.B.ID), "required_claims", []string{"email"})
	s.Buyer.Approve(s.Exchange(s.B).Approval())
	c := s.Exchange(s.B).Grant()
	Equal(t, "claims", []any{c["email"], c["email_verified"], c["name"]}, []any{"ada@example.com", false, nil})

	s.Patch("businesses", string(s.A.ID), "required_claims", []string{"email"})
	Equal(t, "email at a business that came to require it", s.Exchange(s.A).Grant()["email"], nil)
}

func TestMalformedExchangesAreRefused(t *testing.T) {
	s := NewScene(t)
	a := s.A.Issuer
	b := s.B.Issuer
	for name, c := range map[string]struct {
		code   string
		params []string
	}{
		"no target":            {"invalid_request", []string{"resource", ""}},
		"targets differ":       {"invalid_request", []string{"audience", b}},
		"targets differ by /":  {"invalid_request", []string{"audience", a + "/"}},
		"name in another case": {"invalid_request", []string{"RESOURCE", b}},
		"only in another case": {"invalid_request", []string{"resource", "", "RESOURCE", a}},
		"same target twice":    {"invalid_request", []string{"resource", a, "resource", a}},
		"repeated scope":       {"invalid_request", []string{"scope", Read, "scope", Manage}},
		"actor token":          {"invalid_request", []string{"actor_token", "x"}},
		"no subject token":     {"invalid_request", []string{"subject_token", ""}},
		"subject token type":   {"invalid_request", []string{"subject_token_type", "urn:ietf:params:oauth:token-type:id_token"}},
		"requested type":       {"invalid_request", []string{"requested_token_type", "urn:ietf:params:oauth:token-type:access_token"}},
		"not text":             {"invalid_request", []string{"resource", a + "\x00"}},
		"negative max_age":     {"invalid_request", []string{"max_age", "-1"}},
		"unknown acr":          {"invalid_request", []string{"acr_values", "gold"}},
		"two resources":        {"invalid_target", []string{"resource", a, "resource", b}},
		"two audiences":        {"invalid_target", []string{"resource", "", "audience", a, "audience", b}},
		"unknown business":     {"invalid_target", []string{"resource", "https://c.example"}},
		"undeclared scope":     {"invalid_scope", []string{"scope", Read + " dev.ucp.shopping.cart:manage"}},
		"unknown grant type":   {"unsupported_grant_type", []string{"grant_type", "password"}},
		"client credentials":   {"unsupported_grant_type", []string{"grant_type", "client_credentials"}},
	} {
		if r := s.Exchange(s.A, c.params...); r.Status != 400 || r.String("error") != c.code {
			t.Errorf("%s: got %d %s, want %s", name, r.Status, r.Body, c.code)
		}
	}
	s.Exchange(s.A, "audience", a, "requested_token_type", "urn:ietf:params:oauth:token-type:jwt").OK()
	s.Exchange(s.A, "resource", "", "audience", a).OK()
}

func TestTokenEndpointReadsOnlyAPostedForm(t *testing.T) {
	s := NewScene(t)
	body := ExchangeForm(s.Tokens.Access(), s.A.Issuer).Encode()
	auth := Basic(s.Platform.ID, s.Platform.Secret)
	s.Do("POST", "/oauth/token", body+"&scope=", "Authorization", auth).OK()
	s.Do("GET", "/oauth/token?"+body, "", "Authorization", auth).Refused(405, "invalid_request")
	s.Do("POST", "/oauth/token?resource="+s.B.Issuer, body, "Authorization", auth).Refused(400, "invalid_request")
	s.Do("POST", "/oauth/token", body, "Authorization", auth, "Content-Type", "application/json").Refused(400, "invalid_request")
	s.Do("POST", "/oauth/token", body+"&x=%zz", "Authorization", auth).Refused(400, "invalid_request")
}

func TestBusinessMayBeNamedLoosely(t *testing.T) {
	s := NewScene(t)
	site := func(in *registry.BusinessInput) { in.Site = new("Shop.Example/") }
	hosted := s.Business("Hosted", "https://host.example/auth/123", site)
	s.Buyer.Approve(s.Exchange(hosted).Approval())
	for _, name := range []string{hosted.Issuer + "/", "https://shop.example", "https://shop.example/", "shop.example"} {
		Equal(t, "aud for "+name, s.Exchange(hosted, "resource", name).Grant()["aud"], any(hosted.Issuer))
	}
	Equal(t, "aud for a bare host", s.Exchange(s.A, "resource", "a.example").Grant()["aud"], any(s.A.Issuer))
	for _, name := range []string{"https://host.example", "http://shop.example"} {
		s.Exchange(hosted, "resource", name).Refused(400, "invalid_target")
	}

	s.Business("Neighbour", "https://host.example/auth/456", site)
	Contains(t, s.Exchange(hosted, "resource", "shop.example").Refused(400, "invalid_target").Body, "more than one")
	slashed := s.Business("Slashed", s.A.Issuer+"/")
	s.Exchange(slashed).Approval()
	Equal(t, "aud for the exact issuer", s.Exchange(s.A).Grant()["aud"], any(s.A.Issuer))
}

func TestBadSubjectTokensAllGetTheSameWords(t *testing.T) {
	s := NewScene(t)
	words := s.Platform.Exchange("ucpat_unknown", s.A.Issuer).Refused(400, "invalid_request").Body
	refused := func(what string, p *Platform, token string) {
		t.Helper()
		Equal(t, what, p.Exchange(token, s.A.Issuer).Refused(400, "invalid_request").Body, words)
	}
	refused("a grant", s.Platform, s.Exchange(s.A).OK().Access())
	refused("an ID token", s.Platform, s.Tokens.String("id_token"))
	refused("a refresh token", s.Platform, s.Tokens.Refresh())

	other := s.IdP.Platform("Other")
	own := s.Buyer.Link(other, "resource", s.A.Issuer).Access()
	refused("another platform's", other, s.Tokens.Access())
	other.Revoke(own).OK()
	refused("revoked", other, own)

	s.Patch("buyers", s.Buyer.Email, "disabled", true)
	refused("a disabled buyer's", s.Platform, s.Tokens.Access())
	s.Patch("buyers", s.Buyer.Email, "disabled", false)
	s.Advance(59 * time.Minute)
	s.Exchange(s.A).OK()
	s.Advance(time.Minute)
	refused("expired", s.Platform, s.Tokens.Access())
}

func TestSecondPlatformHasNoneOfTheFirstOnesConsents(t *testing.T) {
	s := NewScene(t)
	other := s.IdP.Platform("Other")
	other.Exchange(s.Buyer.Link(other).Access(), s.A.Issuer).Approval()
}

func TestWithdrawnConsentStopsNextExchange(t *testing.T) {
	s := NewScene(t)
	s.Exchange(s.A).OK()
	s.Buyer.Withdraw(s.A)
	s.Exchange(s.A).Approval()
}

func TestDisabledPartiesGetNoGrant(t *testing.T) {
	s := NewScene(t)
	s.Patch("businesses", s.A.Issuer, "disabled", true)
	s.Exchange(s.A).Refused(400, "invalid_target")
	s.Patch("businesses", s.A.Issuer, "disabled", false)
	s.Patch("platforms", s.Platform.ID, "disabled", true)
	s.Exchange(s.A).Refused(401, "invalid_client")
	s.Patch("platforms", s.Platform.ID, "disabled", false)
	s.Exchange(s.A).OK()
}

func TestRemovedBusinessLeavesNoConsentForItsSuccessor(t *testing.T) {
	s := NewScene(t)
	Operate[admin.None](s.IdP, "DELETE", "/businesses/"+string(s.A.ID), nil)
	s.Exchange(s.A).Refused(400, "invalid_target")
	s.Exchange(s.Business("New owner", s.A.Issuer)).Approval()
	s.Buyer.Open("/account").Omits("Alder")
}

func TestGrantScope(t *testing.T) {
	s := NewScene(t)
	s.Buyer.Approve(s.Exchange(s.A, "scope", Manage).Approval())
	Equal(t, "all approved", s.Exchange(s.A).Grant()["scope"], any(Read+" "+Manage))
	Equal(t, "those asked for", s.Exchange(s.A, "scope", "openid email "+Manage).Grant()["scope"], any(Manage))
	s.Patch("businesses", s.A.Issuer, "scopes", []string{Checkout})
	Equal(t, "none still declared", s.Exchange(s.A).Grant()["scope"], any(""))
}

func TestScopeIsLeftOutOnlyForFullAccess(t *testing.T) {
	s := NewScene(t)
	open := s.Business("Open", "https://open.example", func(in *registry.BusinessInput) { in.Scopes = nil })
	s.Buyer.Approve(s.Exchange(open, "scope", Read).Approval())
	Equal(t, "after approving one scope", s.Exchange(open).Grant()["scope"], any(Read))
	s.Exchange(open, "scope", Manage).Approval()

	s.Buyer.Withdraw(open)
	s.Buyer.Open(s.Exchange(open).Approval()).Says("Full access").Press("Allow")
	reply := s.Exchange(open)
	Equal(t, "after approving full access", []any{reply.Grant()["scope"], reply.JSON["scope"]}, []any{nil, nil})
	s.Exchange(open, "scope", Manage).OK()

	s.Patch("businesses", open.Issuer, "scopes", []string{Manage})
	Equal(t, "once the business declares scopes", s.Exchange(open).Grant()["scope"], any(""))
}

func TestBusinessCanHaveRS256Grants(t *testing.T) {
	s := NewScene(t)
	s.Patch("businesses", s.A.Issuer, "algorithm", "rs256")
	Equal(t, "alg", Header(s.Exchange(s.A).OK().Access())["alg"], any("RS256"))
}

func TestUnreadableStoreGivesNoGrant(t *testing.T) {
	s := NewScene(t)
	closed := s.Server
	s.Stop()
	req := httptest.NewRequestWithContext(t.Context(), "POST", "/oauth/token", strings.NewReader(ExchangeForm(s.Tokens.Access(), s.A.Issuer).Encode()))
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	req.SetBasicAuth(s.Platform.ID, s.Platform.Secret)
	w := httptest.NewRecorder()
	closed.ServeHTTP(w, req)
	Equal(t, "reply", []any{w.Code, w.Header().Get("Retry-After")}, []any{503, "2"})
	Equal(t, "body", w.Body.String(), `{"error":"temporarily_unavailable","error_description":"the store is unavailable"}`+"\n")

	w = httptest.NewRecorder()
	closed.ServeHTTP(w, httptest.NewRequestWithContext(t.Context(), "GET", "/readyz", nil))
	Equal(t, "/readyz", w.Code, 503)
}
