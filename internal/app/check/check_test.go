package check_test

import (
	"fmt"
	"testing"

	"github.com/ucpidp/ucp-idp/internal/app/check"
	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/base/outbound"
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
		"":                                 func(*Site, *ucp.Linking, *ucp.Metadata) {},
		"only in the final slash | Write":  func(_ *Site, l *ucp.Linking, _ *ucp.Metadata) { l.Providers[0].AuthURL += "/" },
		"has scopes_supported | it is mis": func(_ *Site, _ *ucp.Linking, m *ucp.Metadata) { m.Scopes = nil },
		"jwt-bearer | it is []":            func(_ *Site, _ *ucp.Linking, m *ucp.Metadata) { m.GrantTypes = nil },
		"Offer direct OAuth":               func(_ *Site, _ *ucp.Linking, m *ucp.Metadata) { m.AuthorizationEndpoint = "" },
		`it is "http://shop.example/t"`:    func(_ *Site, _ *ucp.Linking, m *ucp.Metadata) { m.TokenEndpoint = "http://shop.example/t" },
		"does not list itself":             func(s *Site, l *ucp.Linking, _ *ucp.Metadata) { l.Providers[0].AuthURL = s.URL },
		"platforms follow no redirect":     func(s *Site, _ *ucp.Linking, _ *ucp.Metadata) { s.Set(ProfilePath, 301) },
		"answered 500":                     func(s *Site, _ *ucp.Linking, _ *ucp.Metadata) { s.Set(MetadataPath, 500) },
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
		spoil(site.Set(ProfilePath, ucp.Profile{Linking: linking}).Set(MetadataPath, m), linking, m)
		got := broken(t, site.URL, "business")
		Contains(t, got, want)
		Equal(t, "passes", got == "", want == "")
	}
}
