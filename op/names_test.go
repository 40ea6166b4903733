package op_test

import (
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
)

func atSites(site string, others ...string) func(*registry.BusinessInput) {
	return func(in *registry.BusinessInput) {
		in.Site = &site
		in.OtherSites = &others
	}
}

func TestPlatformMayUseAnyOfABusinesssNames(t *testing.T) {
	s := NewScene(t)
	mall := s.Business("Mall", "https://api.mall.example", atSites("https://catalog.mall.example", "Mall-Outlet.example/sale", "bücher.example"))
	token := s.Buyer.Link(s.Platform, "resource", "https://mall-outlet.example/api/mcp").Access()
	for _, name := range []string{
		"api.mall.example",
		"API.mall.example/",
		"https://api.mall.example/mcp",
		"https://catalog.mall.example/api/mcp?v=1",
		"https://catalog.mall.example:443",
		"catalog.mall.example/products/1",
		"https://mall-outlet.example",
		"mall-outlet.example",
		"https://bücher.example/",
	} {
		Equal(t, "aud for "+name, s.Platform.Exchange(token, name).Grant()["aud"], any(mall.Issuer))
	}
	for _, name := range []string{
		"mall.example",
		"http://catalog.mall.example/api",
		"https://catalog.mall.example:8443/",
		"https://catalog.mall.example.evil.example/",
		"https://catalog.mall.example@evil.example/",
		"https://evil.example@catalog.mall.example/",
		"https://evil.example/https://catalog.mall.example",
	} {
		s.Platform.Exchange(token, name).Refused(400, "invalid_target")
	}

	s.Patch("businesses", string(mall.ID), "other_sites", []string{})
	s.Platform.Exchange(token, "mall-outlet.example").Refused(400, "invalid_target")
}

func TestLooseNameMustFitOneBusiness(t *testing.T) {
	s := NewScene(t)
	first := s.Business("First", "https://auth.example/1", atSites("https://first.example", s.A.Issuer, "shared.example"))
	s.Exchange(admin.Business{Issuer: "auth.example"}).Approval()
	s.Exchange(admin.Business{Issuer: "https://auth.example/2"}).Refused(400, "invalid_target")
	Equal(t, "a name that is another's own", s.Exchange(admin.Business{Issuer: "a.example/mcp"}).Grant()["aud"], any(s.A.Issuer))

	s.Business("Second", "https://auth.example/2", atSites("https://second.example", "shared.example"))
	for _, name := range []string{"auth.example", "https://shared.example/mcp"} {
		Contains(t, s.Platform.Exchange(s.Tokens.Access(), name).Refused(400, "invalid_target").Body, "more than one")
	}
	Operate[admin.Progress](s.IdP, "DELETE", "/businesses/"+string(first.ID), nil)
	s.Exchange(admin.Business{Issuer: "shared.example"}).Approval()
}

func TestHostedBusinessServesItsOtherSites(t *testing.T) {
	s := NewHostedScene(t)
	const outlet = "https://outlet.example"
	s.Chained("resource", outlet).Refused(400, "invalid_target")
	s.Patch("businesses", string(s.Fir.ID), "other_sites", []string{outlet})
	Equal(t, "aud", Claims(s.Chained("resource", outlet+"/mcp").OK().Access())["aud"], any(outlet+"/mcp"))
	Equal(t, "listed", s.Get(s.Fir.Issuer + MetadataPath).JSON["protected_resources"], any([]any{s.Fir.Site, outlet}))
	Equal(t, "its kit", Operate[registry.Kit](s.IdP, "GET", "/businesses/outlet.example/kit", nil).Site, outlet)
}

func TestAddressBelowAnIssuerIsNotTheSurroundingSites(t *testing.T) {
	s := NewScene(t)
	tenant := s.Business("Tenant", s.A.Issuer+"/b", atSites("https://tenant.example"))
	s.Buyer.Approve(s.Exchange(tenant).Approval())
	names := []string{tenant.Issuer, "a.example/b", "https://A.example/b", tenant.Issuer + "/mcp"}
	for _, name := range names {
		Equal(t, "aud for "+name, s.Platform.Exchange(s.Tokens.Access(), name).Grant()["aud"], any(tenant.Issuer))
	}
	Operate[admin.Progress](s.IdP, "DELETE", "/businesses/"+string(tenant.ID), nil)
	for _, name := range names {
		s.Platform.Exchange(s.Tokens.Access(), name).Refused(400, "invalid_target")
	}
}
