package idptest

import (
	"net/http"
	"testing"

	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
)

// Hosted registers a hosted business that declares Read and Manage.
func (idp *IdP) Hosted(name, site string, adjust ...func(*registry.BusinessInput)) admin.Business {
	idp.T.Helper()
	in := registry.BusinessInput{Hosted: new(true), Name: &name, Site: &site, Scopes: &[]string{Read, Manage}}
	for _, change := range adjust {
		change(&in)
	}
	return Operate[admin.Business](idp, http.MethodPost, "/businesses", in)
}

// Kit returns the files for a business's site.
func (idp *IdP) Kit(b admin.Business) registry.Kit {
	idp.T.Helper()
	return Operate[registry.Kit](idp, http.MethodGet, "/businesses/"+string(b.ID)+"/kit", nil)
}

// Publish makes a site serve a kit.
func (s *Site) Publish(kit registry.Kit) *Site {
	return s.Set(ProfilePath, Cached("public, max-age=300", kit.Profile)).Set(ResourcePath, kit.Resource)
}

// A HostedScene has a buyer who has linked a platform, and approved a hosted business for both its scopes.
type HostedScene struct {
	*IdP
	Fir admin.Business
	// Platform talks to the provider, and AtFir is the same platform at the business's server.
	Platform, AtFir *Platform
	// Merchant is the business's own client there.
	Merchant *Platform
	Buyer    *Buyer
	Tokens   Reply
}

// NewHostedScene starts a server and sets the scene.
func NewHostedScene(t testing.TB, configure ...func(*server.Config)) *HostedScene {
	t.Helper()
	return Start(t, configure...).HostedScene("https://fir.example")
}

// HostedScene sets the scene for a shop at a site.
func (idp *IdP) HostedScene(site string) *HostedScene {
	idp.T.Helper()
	s := &HostedScene{
		IdP:      idp,
		Fir:      idp.Hosted("Fir Toys", site),
		Platform: idp.Platform("Scout"),
		Buyer:    idp.SignUp("ada@example.com"),
	}
	s.AtFir = s.Platform.At(s.Fir)
	s.Merchant = idp.SiteClient(s.Fir).At(s.Fir)
	s.Tokens = s.Buyer.Link(s.Platform, "resource", s.Fir.Issuer, "scope", Read+" "+Manage)
	return s
}

// Grant gets a grant for the business.
func (s *HostedScene) Grant(params ...string) string {
	s.T.Helper()
	return s.Platform.Exchange(s.Tokens.Access(), s.Fir.Issuer, params...).OK().Access()
}

// Chained gets the business's token by way of a grant.
func (s *HostedScene) Chained(params ...string) Reply {
	s.T.Helper()
	return s.AtFir.Present(s.Grant(), params...)
}

// Direct gets the business's tokens by its own code flow.
func (s *HostedScene) Direct(params ...string) Reply {
	s.T.Helper()
	return s.Buyer.Link(s.AtFir, params...)
}
