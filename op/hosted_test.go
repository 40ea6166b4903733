package op_test

import (
	"encoding/json"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/storage"
)

const both = Read + " " + Manage

func TestHostedMetadataIsAtBothPlacesAndNamesOnlyWhatWorks(t *testing.T) {
	for _, issuer := range []string{"https://id.example", "https://id.example/", "https://id.example/auth/"} {
		idp := Start(t, func(c *server.Config) { c.Issuer = issuer })
		fir := idp.Hosted("Fir", "https://fir.example")
		Equal(t, "issuer", fir.Issuer, strings.TrimSuffix(issuer, "/")+"/b/"+string(fir.ID))
		Equal(t, "prefix", idp.Get(MetadataPath).String("hosted_issuer_prefix")+string(fir.ID), fir.Issuer)

		m := idp.Get("https://id.example" + MetadataPath + strings.TrimPrefix(fir.Issuer, "https://id.example")).OK()
		Equal(t, "appended", idp.Get(fir.Issuer+MetadataPath).Body, m.Body)
		Equal(t, "issuer", m.String("issuer"), fir.Issuer)
		Equal(t, "scopes", m.JSON["scopes_supported"], any([]any{Read, Manage}))
		Equal(t, "sites", m.JSON["protected_resources"], any([]any{"https://fir.example"}))
		Contains(t, m.Body, "jwt-bearer", "device_code", fir.Issuer+"/oauth/par", fir.Issuer+"/oauth/introspect")
		Lacks(t, m.Body, "token-exchange", "userinfo", "id_token", "registration_endpoint", "end_session")
		Equal(t, "keys", idp.Get(m.String("jwks_uri")).OK().Body, idp.Get("/oauth/jwks").Body)
	}
}

func TestUnknownDisabledAndUnhostedBusinessesAreNotFound(t *testing.T) {
	idp := Start(t, func(c *server.Config) { c.OpenRegistration = true })
	disabled := idp.Hosted("Fir", "https://fir.example")
	idp.Patch("businesses", string(disabled.ID), "disabled", true)
	for _, id := range []storage.BusinessID{"biz_unknown", disabled.ID, idp.Business("Alder", "https://a.example").ID} {
		base := "/b/" + string(id)
		for _, path := range []string{MetadataPath + base, base + MetadataPath, base + "/oauth/jwks", base + "/oauth/authorize"} {
			Equal(t, path, idp.Get(path).Status, 404)
		}
		for _, endpoint := range []string{"token", "par", "device", "revoke", "introspect", "register"} {
			Equal(t, endpoint, idp.Do("POST", base+"/oauth/"+endpoint, "").Status, 404)
		}
	}
}

func TestHostedTokenHoldsExactlyWhatTheContractSays(t *testing.T) {
	s := NewHostedScene(t)
	s.Patch("businesses", string(s.Fir.ID), "required_claims", []string{"email"})
	s.Direct("scope", Read)
	grant := s.Grant()
	reply := s.AtFir.Present(grant, "scope", Read).OK()
	Equal(t, "the reply", reply.JSON, JSON{"access_token": reply.Access(), "token_type": "Bearer", "expires_in": 300.0, "scope": Read})

	var keys jose.JSONWebKeySet
	Check(t, json.Unmarshal([]byte(s.Get(s.Fir.Issuer+"/oauth/jwks").Body), &keys))
	Must(Must(jose.ParseSignedCompact(reply.Access(), []jose.SignatureAlgorithm{jose.ES256})).Verify(keys))
	Equal(t, "typ", Header(reply.Access())["typ"], any("at+jwt"))
	claims := Claims(reply.Access())
	Equal(t, "the claims", claims, JSON{
		"iss": s.Fir.Issuer, "aud": "https://fir.example", "sub": Claims(grant)["sub"],
		"client_id": s.Platform.ID, "client_origins": []any{"https://agent.example"}, "scope": Read,
		"jti": claims["jti"], "iat": claims["iat"], "exp": claims["iat"].(float64) + 300,
		"auth_time": Claims(grant)["auth_time"], "acr": "1", "amr": []any{"pwd"},
		"email": "ada@example.com", "email_verified": false,
	})
	introspected := s.Merchant.Introspect(reply.Access()).OK().JSON
	claims["active"] = true
	claims["token_type"] = "Bearer"
	Equal(t, "introspection", introspected, claims)

	site := s.SiteClient(s.Fir)
	Equal(t, "the sub of its own client", Claims(s.Buyer.Link(site, "scope", "openid").String("id_token"))["sub"], claims["sub"])
	Equal(t, "the sub of a direct token", Claims(s.Direct().Access())["sub"], claims["sub"])

	s.Patch("businesses", string(s.Fir.ID), "algorithm", "RS256")
	token := s.Chained().OK().Access()
	Equal(t, "alg, and whether it works", []any{Header(token)["alg"], s.Merchant.Active(token)}, []any{"RS256", true})
}

func TestReferencesDifferEachTimeAndHideTheBuyer(t *testing.T) {
	s := NewHostedScene(t)
	first := Claims(s.Grant())["jti"].(string)
	second := Claims(s.Grant())["jti"].(string)
	for i := range len(first) - 12 {
		Lacks(t, second, first[i:i+12])
	}
	Lacks(t, s.Log.String(), s.Chained().OK().Access())
}

func TestGrantWorksOnceForItsPlatformAndItsMinute(t *testing.T) {
	s := NewHostedScene(t)
	grant := s.Grant()
	Contains(t, s.IdP.Platform("Other").At(s.Fir).Present(grant).Refused(400, "invalid_grant").Body, "another platform")
	s.Merchant.Present(grant).Refused(401, "invalid_client")
	wrongSecret := *s.AtFir
	wrongSecret.Secret = "wrong"
	wrongSecret.Present(grant).Refused(401, "invalid_client")
	parts := strings.Split(grant, ".")
	s.AtFir.Present(parts[0]+"."+parts[1]+"."+strings.Split(s.Grant(), ".")[2]).Refused(400, "invalid_grant")
	s.AtFir.Present(s.NewKey().Sign(JSON{"typ": "JWT"}, Claims(grant), Claims(grant))).Refused(400, "invalid_grant")

	Equal(t, "successes", Count(Race(8, func(int) Reply { return s.AtFir.Present(grant) }), Reply.Succeeded), 1)
	s.Restart()
	s.AtFir.Present(grant).Refused(400, "invalid_grant")
	s.Chained().OK()

	late := s.Grant()
	s.Advance(time.Minute)
	Contains(t, s.AtFir.Present(late).Refused(400, "invalid_grant").Body, "expired")
}

func TestHostedTokenNeverExceedsItsGrant(t *testing.T) {
	s := NewHostedScene(t)
	Equal(t, "by default", s.Chained().OK().String("scope"), both)
	Equal(t, "narrowed", s.AtFir.Present(s.Grant("scope", Read), "scope", both).OK().String("scope"), Read)
	s.AtFir.Present(s.Grant("scope", Read), "scope", Manage).Refused(400, "invalid_scope")
}

func TestResourceMustLieOnTheSite(t *testing.T) {
	s := NewHostedScene(t)
	const mcp = "https://fir.example/api/mcp"
	Equal(t, "chained", Claims(s.Chained("resource", mcp).OK().Access())["aud"], any(mcp))
	Equal(t, "an origin with a slash", Claims(s.Chained("resource", "https://fir.example/").OK().Access())["aud"], any("https://fir.example"))
	direct := s.Direct("resource", mcp, "scope", Read+" offline_access")
	Equal(t, "refreshed", Claims(s.AtFir.Refresh(direct.Refresh()).OK().Access())["aud"], any(mcp))
	for _, other := range []string{"https://fir.example.evil.example", "https://fir.example@evil.example", "http://fir.example", "https://fir.example:8443", s.Issuer, mcp + "#x"} {
		s.Chained("resource", other).Refused(400, "invalid_target")
		s.Buyer.Open(s.AtFir.AuthURL("resource", other)).Refused("invalid_target")
	}
}

func TestDirectLinkingByPushedRequestAndByDevice(t *testing.T) {
	s := NewHostedScene(t)
	other := s.IdP.Platform("Other").At(s.Fir)
	pushed := other.Post("/oauth/par", other.Request("scope", Read))
	address := s.Fir.Issuer + "/oauth/authorize?" + url.Values{"client_id": {other.ID}, "request_uri": {pushed.String("request_uri")}}.Encode()
	tokens := other.Redeem(s.Buyer.Open(address).Press("Allow").Code()).OK()
	Equal(t, "scope, ID token and whether it works", []any{tokens.String("scope"), tokens.JSON["id_token"], s.Merchant.Active(tokens.Access())}, []any{Read, nil, true})

	device := other.Post("/oauth/device", url.Values{"scope": {Manage}}).OK()
	s.Buyer.Open(device.String("verification_uri_complete")).Says("Let Other shop for you at Fir Toys").Press("Allow")
	Equal(t, "the device's scope", other.Refresh(other.Poll(device).OK().Refresh()).OK().String("scope"), Manage)
}

func TestGoogleStyleClientLinksDirectly(t *testing.T) {
	s := NewHostedScene(t)
	inForm := *s.AtFir
	inForm.Secret = ""
	inForm.Sign = func(_ string, form url.Values) []string { form.Set("client_secret", s.Platform.Secret); return nil }
	Equal(t, "scope", inForm.Refresh(s.Buyer.Link(&inForm, "scope", both).Refresh()).OK().String("scope"), both)
}

func TestBoundGrantNeedsItsKeyAndGivesABoundToken(t *testing.T) {
	s := NewHostedScene(t)
	key := s.NewKey()
	proving := s.Platform.Proving(key)
	bound := s.Buyer.Link(proving).Access()
	grant := proving.Exchange(bound, s.Fir.Issuer).OK().Access()
	s.AtFir.Present(grant).Refused(400, "invalid_dpop_proof")
	s.AtFir.Proving(s.NewKey()).Present(grant).Refused(400, "invalid_dpop_proof")
	reply := proving.At(s.Fir).Present(grant).OK()
	Equal(t, "type and cnf", []any{reply.String("token_type"), Claims(reply.Access())["cnf"]}, []any{"DPoP", JSON{"jkt": key.JKT()}})

	const order = "https://fir.example/orders/1"
	passes := func(proof string) bool {
		return s.Merchant.Introspect(reply.Access(), "dpop", proof, "htm", "GET", "htu", order).OK().JSON["active"] == true
	}
	proof := key.ProofAt("GET", order, reply.Access())
	Equal(t, "a forwarded proof, twice", []bool{passes(proof), passes(proof)}, []bool{true, false})
	for _, wrong := range []string{"", s.NewKey().ProofAt("GET", order, reply.Access()), key.ProofAt("POST", order, reply.Access()), key.ProofAt("GET", order+"2", reply.Access()), key.ProofAt("GET", order, grant)} {
		Equal(t, "a wrong proof", passes(wrong), false)
	}
}

func TestBusinessCanNarrowItsPlatforms(t *testing.T) {
	s := NewHostedScene(t)
	direct := s.Direct()
	other := s.IdP.Platform("Other")
	s.Patch("businesses", string(s.Fir.ID), "platforms", []string{other.ID})
	s.Chained().Refused(401, "invalid_client")
	s.AtFir.Refresh(direct.Refresh()).Refused(401, "invalid_client")
	Equal(t, "its token", s.Merchant.Active(direct.Access()), false)
	Equal(t, "its page", s.Get(s.AtFir.AuthURL()).Status/100, 4)
	s.Buyer.Link(other.At(s.Fir))

	Contains(t, s.Refusal("PATCH", "/businesses/"+string(s.Fir.ID), JSON{"platforms": []string{"plt_typo"}}), "plt_typo")
}

func TestScopePoliciesHoldOnBothPaths(t *testing.T) {
	for name, policy := range map[string]storage.Policy{"min_acr": {MinACR: "2"}, "require_mfa": {RequireMFA: true}} {
		t.Run(name, func(t *testing.T) {
			s := NewHostedScene(t)
			s.Patch("businesses", string(s.Fir.ID), "scope_policies", registry.Policies{Manage: policy})
			s.Chained("scope", Manage).Refused(400, "invalid_scope")
			Equal(t, "chained", s.Chained("scope", both).OK().String("scope"), Read)
			Equal(t, "direct, without naming scopes", s.Direct().String("scope"), Read)
			s.Buyer.Open(s.AtFir.AuthURL("scope", Manage)).Says("authenticator app")

			app := s.Buyer.SetUpApp()
			s.Buyer.SignIn(Password).Press("Continue", "code", app.NextCode())
			Equal(t, "direct, with two factors", s.Direct("scope", Manage).String("scope"), Manage)
			s.Tokens = s.Buyer.Link(s.Platform)
			Equal(t, "chained, with two factors", s.Chained("scope", Manage).OK().String("scope"), Manage)
		})
	}
}

func TestTokenDoesNotOutliveAScopesMaxAge(t *testing.T) {
	s := NewHostedScene(t)
	s.Patch("businesses", string(s.Fir.ID), "scope_policies", registry.Policies{Manage: {MaxAge: 120}})
	direct := s.Direct("scope", both)
	Equal(t, "ends early", direct.JSON["expires_in"].(float64) <= 130, true)
	s.Advance(131 * time.Second)
	s.Chained("scope", Manage).Refused(400, "invalid_scope")
	Equal(t, "refreshed", s.AtFir.Refresh(direct.Refresh()).OK().String("scope"), Read)
	page := s.Buyer.Open(s.AtFir.AuthURL("scope", Manage)).At("/signin").SignIn(Password)
	Equal(t, "after a new sign-in", s.AtFir.Redeem(page.Code()).OK().String("scope"), Manage)
}

func TestGrantAudienceReplacesTheIssuer(t *testing.T) {
	s := NewScene(t)
	s.Patch("businesses", string(s.A.ID), "grant_audience", "https://a.example/oauth2/token")
	Equal(t, "aud", s.Exchange(s.A).Grant()["aud"], any("https://a.example/oauth2/token"))
	for _, elsewhere := range []string{"https://a.example/other", "https://b.example.evil.example", "http://b.example"} {
		Contains(t, s.Refusal("PATCH", "/businesses/"+string(s.B.ID), JSON{"grant_audience": elsewhere}), "issuer's origin")
	}
	// Two tenants of one server must not get one audience.
	for _, tenant := range []JSON{
		{"name": "Tenant", "issuer": "https://a.example/oauth2/token"},
		{"name": "Tenant", "issuer": "https://a.example/tenant", "grant_audience": "https://a.example/oauth2/token"},
		{"name": "Tenant", "issuer": "https://a.example/tenant", "grant_audience": "https://a.example"},
	} {
		Contains(t, s.Refusal("POST", "/businesses", tenant), "share the audience")
		Contains(t, s.Refusal("POST", "/imports", tenant), "share the audience")
	}
}

func TestDirectLinkingAsksForTheSignInThatItsCodeWillNeed(t *testing.T) {
	s := NewHostedScene(t)
	s.Patch("businesses", string(s.Fir.ID), "scope_policies", registry.Policies{Read: {MaxAge: 60}, Manage: {MaxAge: 60}})
	s.Advance(200 * time.Second)
	page := s.Buyer.Open(s.AtFir.AuthURL("scope", "offline_access")).At("/signin").SignIn(Password)
	Equal(t, "without naming scopes", s.AtFir.Redeem(page.Code()).OK().String("scope"), both)

	s.Advance(200 * time.Second)
	page = s.Buyer.Open(s.AtFir.AuthURL("scope", Read, "prompt", "consent")).SignIn(Password)
	s.Advance(75 * time.Second)
	page = page.Press("Allow").At("/signin").SignIn(Password).Press("Allow")
	Equal(t, "after a long read", s.AtFir.Redeem(page.Code()).OK().String("scope"), Read)

	s.Patch("businesses", string(s.Fir.ID), "scope_policies", registry.Policies{Read: {RequireMFA: true}, Manage: {MinACR: "phr"}})
	s.Buyer.Open(s.AtFir.AuthURL()).Says("authenticator app")
}
