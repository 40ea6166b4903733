package browser_test

import (
	"regexp"
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/ucp"
)

func TestConsolePages(t *testing.T) {
	tours(t, operatorsViews, func(g gallery, box *Mailbox, name func(string) string) {
		idp := g.idp
		site := NewSite(g.t)
		idp.Config.OpenApplications = true
		idp.Restart()
		p := idp.Platform(name("Scout"))
		shop := idp.Business(name("Alder Books"), "https://alderbooks.example")
		idp.Patch("businesses", shop.Issuer, "events_endpoint", site.URL+"/events")
		buyer := box.SignUp(idp, "ada@example.com")
		token := buyer.Link(p, "resource", shop.Issuer).Access()
		p.Exchange(token, shop.Issuer).OK()
		buyer.Withdraw(shop)
		for _, resource := range []string{shop.Issuer, shop.Issuer, "nowhere"} {
			p.Exchange(token, resource)
		}
		idp.Maintain()
		Operate[admin.Token](idp, "POST", "/tokens", JSON{"name": name("Deploys")})

		acme := idp.Provider("oidc", name("Acme"))

		site.Set(ProfilePath, ucp.Profile{Linking: &ucp.Linking{Providers: []ucp.Provider{{Name: "example.id", AuthURL: idp.Issuer}}}})
		site.Set(MetadataPath, ucp.Metadata{Issuer: site.URL}).Set(ResourcePath, ucp.ResourceMetadata{Resource: site.URL, Name: name("Birch Tools")})
		g.visit("apply", "/apply", "Join as a business")
		g.fill("site", site.URL).press("Apply")
		fir := idp.Hosted(name("Fir Toys"), "https://firtoys.example")
		g.visit("apply-hosted", "/apply/hosted", "signed-in buyer")
		g.fill("site", "oak.example", "name", name("Oak Games")).press("Continue")
		g.inspect("apply-proof", "Publish a text file")
		g.open("/apply/hosted").fill("site", fir.Site, "name", "Fir").press("Continue").click(fir.Site + ProfilePath)
		g.inspect("apply-kit", "hosted here")
		g.visit("admin-locked", "/admin", "for operators")
		g.visit("admin-enter", Operate[admin.Link](idp, "POST", "/console-link", nil).URL, "Enter the console?")
		g.press("Enter")
		g.inspect("admin-overview", "answered 404")
		for route, words := range map[string]string{
			"businesses": "Alder", "businesses/" + string(shop.ID): "security events", "applications": "Approve", "platforms": "Scout",
			"platforms/" + p.ID: "Client id", "buyers": "Mail a recovery", "keys": "Deploys", "audit": "command line",
			"upstreams": "Acme", "upstreams/" + string(acme.ID): "/callback",
		} {
			g.visit("admin-"+regexp.MustCompile(`/.*`).ReplaceAllString(route, "-one"), "/admin/"+route, words)
		}
		g.visit("admin-hosted", "/admin/businesses/"+string(fir.ID), "Hosted here")
		g.press("Make credentials").says("Keep this secret")
		g.open("/admin/applications").press("Approve").says("No applications")
	})
}
