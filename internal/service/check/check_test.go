package check_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/base/outbound"
	"github.com/ucpidp/ucp-idp/internal/service/check"
	"github.com/ucpidp/ucp-idp/ucp"
)

func TestMain(m *testing.M) { Main(m) }

// broken runs the check, and returns the MUSTs that fail, with their fixes.
func broken(t *testing.T, address, role string) string {
	t.Helper()
	report := check.Run(t.Context(), outbound.Policy{Loopback: true}.Client(), address, "")
	lines := ""
	for _, r := range report.Results {
		if !r.OK && r.Level == "MUST" {
			lines += r.Rule + " | " + r.Found + " | " + r.Fix + "\n"
		}
	}
	Equal(t, "role and verdict", []any{report.Role, report.OK}, []any{role, lines == ""})
	return lines
}

func TestOurIdPPassesAndASlashDoesNot(t *testing.T) {
	idp := Start(t)
	Equal(t, "broken", broken(t, idp.Issuer, "idp"), "")
	Contains(t, broken(t, idp.Issuer+"/", "idp"), "only in the final slash", fmt.Sprintf("Write %q", idp.Issuer))
}

func TestProviderThatPublishesAPrivateKeyFails(t *testing.T) {
	site := NewSite(t)
	site.Set(MetadataPath, ucp.Metadata{Issuer: site.URL, JWKSURI: site.URL + "/jwks"}).Set("/jwks", `{"keys":[{"kty":"oct","k":"AAAA"}]}`)
	Contains(t, broken(t, site.URL, "idp"), "private or shared key", "revocation_endpoint", "token-exchange", "S256", "RFC 9207")
}

func TestEachFaultOfABusinessIsNamedWithItsFix(t *testing.T) {
	idp := Start(t)
	type spoil = func(site *Site, l *ucp.Linking, m *ucp.Metadata)
	for want, spoil := range map[string]spoil{
		"":                                    func(*Site, *ucp.Linking, *ucp.Metadata) {},
		"only in the final slash | Write":     func(_ *Site, l *ucp.Linking, _ *ucp.Metadata) { l.Providers[0].AuthURL += "/" },
		"has scopes_supported | it is mis":    func(_ *Site, _ *ucp.Linking, m *ucp.Metadata) { m.Scopes = nil },
		"jwt-bearer | it is []":               func(_ *Site, _ *ucp.Linking, m *ucp.Metadata) { m.GrantTypes = nil },
		"Offer direct OAuth":                  func(_ *Site, _ *ucp.Linking, m *ucp.Metadata) { m.AuthorizationEndpoint = "" },
		`it is "http://shop.example/t"`:       func(_ *Site, _ *ucp.Linking, m *ucp.Metadata) { m.TokenEndpoint = "http://shop.example/t" },
		"does not list itself":                func(s *Site, l *ucp.Linking, _ *ucp.Metadata) { l.Providers[0].AuthURL = s.URL },
		"platforms follow no redirect":        func(s *Site, _ *ucp.Linking, _ *ucp.Metadata) { s.Set(ProfilePath, 301) },
		"/a, from an unknown client, got 404": func(s *Site, _ *ucp.Linking, _ *ucp.Metadata) { s.Set("/a", nil) },
		"/t, from an unknown client, got 200": func(s *Site, _ *ucp.Linking, _ *ucp.Metadata) { s.Set("/t", "<h1>Home</h1>") },
		"/r, from an unknown client, got 405": func(s *Site, _ *ucp.Linking, _ *ucp.Metadata) { s.Set("/r", 405) },
		"The jwks_uri answers":                func(s *Site, _ *ucp.Linking, m *ucp.Metadata) { m.JWKSURI = s.URL + "/jwks" },
		"answered 500":                        func(s *Site, _ *ucp.Linking, _ *ucp.Metadata) { s.Set(MetadataPath, 500) },
		"the name is dev.ucp.common": func(s *Site, _ *ucp.Linking, _ *ucp.Metadata) {
			s.Set(ProfilePath, `{"ucp":{"capabilities":{"dev.ucp.shopping.identity_linking":[{}]}}}`)
		},
	} {
		site := NewSite(t)
		linking := &ucp.Linking{Providers: []ucp.Provider{{Name: "example.id", AuthURL: idp.Issuer}}, Scopes: []ucp.Scope{{Name: Read}}}
		m := &ucp.Metadata{
			Issuer: site.URL, AuthorizationEndpoint: site.URL + "/a", TokenEndpoint: site.URL + "/t", RevocationEndpoint: site.URL + "/r",
			Scopes: []string{Read}, GrantTypes: []string{ucp.GrantTypeJWTBearer}, AuthMethods: []string{"none"},
			CodeChallengeMethods: []string{"S256"}, IssuerInResponse: true,
		}
		site.Set("/a", 302).Set("/t", 401).Set("/r", 200).Set(MetadataPath, m)
		site.Set(ProfilePath, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			profile := ucp.Profile{Linking: linking, Capabilities: []ucp.Capability{{Name: ucp.CapabilityOf(Read)}}}
			Cached("public, max-age=60", string(Must(json.Marshal(profile)))).ServeHTTP(w, r)
		}))
		spoil(site, linking, m)
		got := broken(t, site.URL, "business")
		Contains(t, got, want)
		Equal(t, "passes", got == "", want == "")
	}
}

func TestProfileIsHeldToUCPsRules(t *testing.T) {
	idp := Start(t)
	site := NewSite(t)
	fir := idp.Hosted("Fir", site.URL)
	kit := idp.Kit(fir)
	Equal(t, "the kit", broken(t, site.Publish(kit).URL, "business"), "")

	for _, caching := range []string{"", "no-store", "public", "max-age=300", "public, max-age=59", "public, max-age=300, no-cache"} {
		Contains(t, broken(t, site.Set(ProfilePath, Cached(caching, kit.Profile)).URL, "business"), "may be cached")
	}
	for _, c := range [][3]string{
		{`"2026-08-25"`, `"draft"`, `the profile has the version "draft"`},
		{`"schema"`, `"other"`, "identity_linking has no schema"},
		{`https://ucp.dev/2026-08-25/schemas`, `https://ucp.dev.example`, `has the schema "https://ucp.dev.example`},
		{`"local.idp"`, `"Not A Domain"`, `one is named "Not A Domain"`},
		{`"dev.ucp.shopping.order"`, `"dev.ucp.shopping.cart"`, "order:read lacks dev.ucp.shopping.order"},
		{`"services": {}`, `"services": []`, "ucp.services is missing"},
		{`"scopes"`, `"other"`, "config.scopes is missing"},
		{`"type": "oauth2",`, "", "has no type"},
		{`order:read": {}`, `order:read": []`, "is not an object"},
		{`order:read"`, `order:cancel"`, "Ask the operator who hosts"},
	} {
		site.Set(ProfilePath, Cached("public, max-age=300", strings.ReplaceAll(kit.Profile, c[0], c[1])))
		Contains(t, broken(t, site.URL, "business"), c[2])
	}

	site.Publish(kit)
	Contains(t, broken(t, fir.Issuer, "business"), "Check the business's own site")
	Contains(t, broken(t, NewSite(t).Publish(kit).URL, "business"), `and has "`+site.URL)
	idp.Patch("businesses", string(fir.ID), "disabled", true)
	Contains(t, broken(t, site.URL, "business"), "whether it is enabled")
}
