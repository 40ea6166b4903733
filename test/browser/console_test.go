package browser_test

import (
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/chromedp/chromedp"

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
			"buyers/" + string(buyer.ID()): "Sign-in methods", "explain": "real decision", "upstreams": "Acme", "upstreams/" + string(acme.ID): "/callback",
		} {
			g.visit("admin-"+regexp.MustCompile(`/.*`).ReplaceAllString(route, "-one"), "/admin/"+route, words)
		}
		g.visit("admin-hosted", "/admin/businesses/"+string(fir.ID), "Hosted here")
		g.press("Make credentials").says("Keep this secret")
		g.open("/admin/applications").press("Approve").says("No applications")
		g.open("/admin/explain").fill("buyer", buyer.Email, "platform", p.ID, "business", shop.Issuer).press("Explain")
		g.inspect("admin-explained", "interaction_required")
		g.open("/admin/businesses/import").choose("file", "businesses.csv", "issuer,name\nhttps://cedar.example,Cedar").press("Check the file")
		g.inspect("admin-dry-run", "1 added")
		g.press("Import").says("Done")
		portalTour(g, box, name)
	})
}

// choose puts a file in a field.
func (b *tab) choose(field, name, content string) *tab {
	path := filepath.Join(b.t.TempDir(), name)
	Check(b.t, os.WriteFile(path, []byte(content), 0o600))
	return b.do(chromedp.SetUploadFiles(chromedp.CSS("#"+field), []string{path}))
}

func portalTour(g gallery, box *Mailbox, name func(string) string) {
	site := NewSite(g.t)
	idp := g.idp
	shop := idp.Hosted(name("Oak Games"), site.URL)
	idp.Patch("businesses", shop.Issuer, "events_endpoint", site.URL+"/events")
	p := idp.Platform(name("Rover"))
	buyer := box.SignUp(idp, "bo@example.com")
	token := buyer.Link(p, "resource", shop.Issuer).Access()
	p.At(shop).Present(p.Exchange(token, shop.Issuer).OK().Access()).OK()
	buyer.Withdraw(shop)
	p.Exchange(token, shop.Issuer).Approval()
	idp.Maintain()

	home := "/portal/" + string(shop.ID)
	g.visit("portal-locked", home, "managers")
	g.open(Operate[admin.Link](idp, "POST", "/businesses/"+string(shop.ID)+"/portal-link", nil).URL).press("Enter")
	g.inspect("portal-checklist", "Fix:")
	g.visit("portal-usage", home+"/usage", "had to be asked")
	g.visit("portal-access", home+"/access", "Platforms admitted")
	g.visit("portal-events", home+"/events", "not getting through")
	g.open(home + "/credentials").press("Make credentials")
	g.inspect("portal-credentials", "Keep this secret")
	g.open(home+"/details").choose("logo", "logo.png", Picture(300)).press("Ask for the change")
	g.inspect("portal-details", "Waiting for the operator")
	Equal(g.t, "the logo's width", eval[int](g.tab, "document.querySelector('img.logo').naturalWidth"), 128)
	g.open(Operate[admin.Link](idp, "POST", "/console-link", nil).URL).press("Enter")
	g.visit("admin-request", "/admin/businesses/"+string(shop.ID), "asks for a change")
}
