package console_test

import (
	"bytes"
	"fmt"
	"image/png"
	"io"
	"mime/multipart"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/base/webclient"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/ucp"
)

func portalLink(idp *IdP, b admin.Business) string {
	return Operate[admin.Link](idp, "POST", "/businesses/"+string(b.ID)+"/portal-link", nil).URL
}

// hostedPortal keeps the shop on loopback, since the portal opens on a check of its site.
func hostedPortal(t *testing.T) (s *HostedScene, site *Site, manager *Buyer, home string) {
	site = NewSite(t)
	s = Start(t).HostedScene(site.URL)
	manager = s.Visitor("")
	home = "/portal/" + string(s.Fir.ID)
	manager.Open(portalLink(s.IdP, s.Fir)).Press("Enter").At(home)
	return s, site, manager, home
}

// upload posts a form with a file, as a browser would.
func upload(t *testing.T, b *Buyer, form *webclient.Form, field, content string) (status int, body string) {
	var sent bytes.Buffer
	parts := multipart.NewWriter(&sent)
	for name := range form.Values {
		if name != field {
			Check(t, parts.WriteField(name, form.Values.Get(name)))
		}
	}
	Must(io.WriteString(Must(parts.CreateFormFile(field, "file")), content))
	Check(t, parts.Close())
	req := Must(http.NewRequestWithContext(t.Context(), "POST", form.Action, &sent))
	req.Header.Set("Content-Type", parts.FormDataContentType())
	resp, err := b.Browser.Client.Do(req)
	Check(t, err)
	defer resp.Body.Close()
	return resp.StatusCode, string(Must(io.ReadAll(resp.Body)))
}

func lastAction(idp *IdP) string {
	a := Operate[admin.List[admin.Action]](idp, "GET", "/audit?limit=1", nil).Items[0]
	return a.Actor + ": " + a.Action
}

func TestManagerIsRefusedEverywhereElse(t *testing.T) {
	s, _, byLink, home := hostedPortal(t)
	other := s.Hosted("Oak", NewSite(t).URL)
	othersClient := s.SiteClient(other)
	named := s.SignUp("max@example.com")
	Operate[admin.Buyer](s.IdP, "POST", "/businesses/"+string(s.Fir.ID)+"/managers", JSON{"buyer": named.ID()})

	var routes []string
	for _, href := range regexp.MustCompile(`href="/portal/biz_[^/"]*([^"]*)"`).FindAllStringSubmatch(byLink.Open(home).Body, -1) {
		routes = append(routes, "/portal/"+string(other.ID)+href[1])
	}
	Equal(t, "the portal has its pages", len(routes) >= 6, true)
	for _, route := range []string{
		"", "/businesses", "/businesses/" + string(s.Fir.ID), "/businesses/import", "/businesses/export", "/applications", "/platforms",
		"/platforms/" + s.Merchant.ID, "/buyers", "/buyers/" + string(s.Buyer.ID()), "/explain", "/upstreams", "/upstreams/any", "/keys", "/audit",
	} {
		routes = append(routes, "/admin"+route)
	}
	before := lastAction(s.IdP)
	for _, manager := range []*Buyer{byLink, named} {
		form := manager.Open(home + "/credentials").Form("Make credentials")
		for _, route := range routes {
			form.Action = s.URL(route)
			Equal(t, route, manager.Open(route).Status, 403)
			status := manager.Submit(form).Status
			Equal(t, "post to "+route, status == 403 || status == 404, true)
		}
		for path, methods := range s.Get(admin.APIRoot + "/openapi.json").JSON["paths"].(JSON) {
			for method := range methods.(JSON) {
				address := s.URL(admin.APIRoot + strings.Replace(path, "{id}", string(s.Fir.ID), 1))
				resp, err := manager.Browser.Client.Do(Must(http.NewRequestWithContext(t.Context(), strings.ToUpper(method), address, nil)))
				Check(t, err)
				resp.Body.Close()
				Equal(t, method+" "+path, resp.StatusCode, 401)
			}
		}
		for _, action := range []string{"rotate", "remove"} {
			for _, id := range []string{othersClient.ID, s.Platform.ID} {
				manager.Open(home+"/credentials").Press("Make credentials", "action", action, "id", id).Says("not found").Omits("ucpcs_")
			}
		}
		manager.Open(home+"/access").Press("Save", "name", "Bank", "site", "https://bank.example", "hosted", "false", "disabled", "true")
	}
	Equal(t, "business", Operate[admin.Business](s.IdP, "GET", "/businesses/"+string(s.Fir.ID), nil).Name, "Fir Toys")
	Contains(t, before, "manager.add")
	Equal(t, "a portal's token at the console", s.Visitor("").Open(strings.Replace(portalLink(s.IdP, other), "/portal-entry/", "/admin/enter/", 1)).Press("Enter").Status, 404)
	Equal(t, "the operator's link", enter(s.IdP).Status, 200)
}

func TestAccessToThePortalEnds(t *testing.T) {
	s, _, byLink, home := hostedPortal(t)
	link := portalLink(s.IdP, s.Fir)
	s.Visitor("").Open(link).Press("Enter").At(home)
	Equal(t, "second use", s.Visitor("").Open(link).Press("Enter").Status, 404)
	s.Buyer.Open("/portal").Says("managers")

	managers := "/businesses/" + string(s.Fir.ID)
	Contains(t, s.Refusal("POST", managers+"/managers", JSON{"buyer": s.Buyer.Email}), "has not proved")
	Operate[admin.Buyer](s.IdP, "POST", managers+"/managers", JSON{"buyer": s.Buyer.ID()})
	s.Buyer.Open("/portal").At(home)
	s.Advance(12*time.Hour + time.Minute)
	Equal(t, "an old link's session", byLink.Open(home).Status, 403)
	s.Buyer.Open(home).SignIn(Password).At(home)
	Operate[admin.None](s.IdP, "POST", managers+"/manager-removal", JSON{"buyer": s.Buyer.Email})
	Equal(t, "a removed manager", s.Buyer.Open(home).Status, 403)

	Operate[admin.Buyer](s.IdP, "POST", managers+"/managers", JSON{"buyer": s.Buyer.ID()})
	byLink.Open(portalLink(s.IdP, s.Fir)).Press("Enter").At(home)
	unused := portalLink(s.IdP, s.Fir)
	s.Patch("businesses", string(s.Fir.ID), "end_consents", true)
	statuses := []int{s.Buyer.Open(home).Status, byLink.Open(home).Status, s.Visitor("").Open(unused).Press("Enter").Status}
	Equal(t, "after a change of hands", statuses, []int{403, 403, 404})
	byLink.Open(portalLink(s.IdP, s.Fir)).Press("Enter").At(home)
}

func TestChecklistNamesTheFixAndTheFiles(t *testing.T) {
	s, site, manager, home := hostedPortal(t)
	manager.Open(home).Says("to fix on your site", "Fix:", site.URL+ProfilePath, "dev.ucp.common.identity_linking")
	site.Publish(s.Kit(s.Fir))
	manager.Open(home).Says("Your site passes all").Omits("Fix:")
	for range 60 {
		manager.Open(home)
	}
	manager.Open(home).Says("too often", site.URL+ProfilePath)
}

func TestPortalCountsAndNamesNoBuyer(t *testing.T) {
	s, _, manager, home := hostedPortal(t)
	rover := s.IdP.Platform("Rover")
	s.Buyer.Link(rover, "resource", s.Fir.Issuer)
	stranger := s.SignUp("eve@example.com").Link(rover).Access()
	sub := Claims(s.Chained().OK().Access())["sub"].(string)
	rover.Exchange(stranger, s.Fir.Issuer).Approval()
	s.Platform.Exchange(s.Tokens.Access(), s.Fir.Issuer, "scope", "com.example.x:y").Refused(400, "invalid_scope")
	s.Platform.Exchange(s.Tokens.Access(), s.Hosted("Oak", "https://oak.example").Issuer).Approval()
	rover.Secret = "wrong"
	rover.Exchange(stranger, s.Fir.Issuer).Refused(401, "invalid_client")

	page := manager.Open(home+"/usage").Says("Consenting buyers 1", "Grants in 30 days 1", "Hosted tokens in 30 days 1", "Refusals in 30 days 2",
		"interaction_required Rover 1", "invalid_scope Scout 1", s.Now().UTC().Format(time.DateOnly)+" 1 1 2")
	Lacks(t, page.Body, "ada@", "eve@", string(s.Buyer.ID()), sub)
	s.Buyer.Open("/account/directory/" + string(s.Fir.ID)).Press("Block")
	manager.Open(home + "/usage").Says("Consenting buyers 0")
}

func TestManagerKeepsCredentialsPlatformsAndScopes(t *testing.T) {
	s, site, manager, home := hostedPortal(t)
	actor := "portal link " + string(s.Fir.ID) + ": "
	token := s.Chained().OK().Access()
	page := manager.Open(home+"/credentials").Press("Replace its secret", "overlap", "3600").Says("old secret works until")
	Equal(t, "audit", lastAction(s.IdP), actor+"platform.rotate-secret")
	Equal(t, "the old secret", s.Merchant.Active(token), true)
	s.Merchant.Secret = regexp.MustCompile(`ucpcs_\S+`).FindString(page.Text())
	Equal(t, "the new secret", s.Merchant.Active(token), true)
	page.Press("Remove").Says("No credentials").Press("Make credentials", "redirect_uris", "https://elsewhere.example/cb").Says("not on your site").
		Press("Make credentials", "redirect_uris", site.URL+"/cb").Says("ucpcs_")
	s.Merchant.Introspect(token).Refused(401, "invalid_client")

	grant := s.Grant()
	manager.Open(home+"/access").Press("Save", "platforms", s.IdP.Platform("Rover").ID).Says("Done")
	Equal(t, "audit", lastAction(s.IdP), actor+"business.update")
	s.AtFir.Present(grant).Refused(401, "invalid_client")
	manager.Open(home+"/access").Press("Save", "platforms", "", "scopes", Read+" "+Manage+" "+Checkout)
	Equal(t, "scope", Claims(s.Chained().OK().Access())["scope"], any(Read+" "+Manage))
	s.Platform.Exchange(s.Tokens.Access(), s.Fir.Issuer, "scope", Checkout).Approval()
	s.Patch("businesses", string(s.Fir.ID), "scope_policies", JSON{Manage: JSON{"require_mfa": true}})
	manager.Open(home+"/access").Press("Save", "scopes", Read).Says("only the operator can lift")
}

func TestManagerTestsAndRetriesEvents(t *testing.T) {
	s, site, manager, home := hostedPortal(t)
	page := manager.Open(home+"/events").Press("Save", "events_endpoint", site.URL+"/events").Press("Send a test").Says("not taken", "answered 404")
	Contains(t, lastAction(s.IdP), "events.test")
	s.Buyer.Withdraw(s.Fir)
	s.Maintain()
	received := make(chan string, 5)
	site.Set("/events", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		received <- string(Must(io.ReadAll(r.Body)))
		w.WriteHeader(http.StatusAccepted)
	}))
	page.Press("Send a test").Says("Done", "not getting through")
	test := <-received
	Contains(t, fmt.Sprint(Claims(test)), "event-type/verification", s.Fir.Issuer)
	s.AtFir.Present(test).Refused(400, "invalid_grant")
	manager.Open(home + "/events").Press("Retry")
	Contains(t, fmt.Sprint(Claims(<-received)), "session-revoked")
}

func TestWhatBuyersTrustWaitsForTheOperator(t *testing.T) {
	s, _, manager, home := hostedPortal(t)
	s.Business("Oak", "https://oak.example")
	details := func() Page { return manager.Open(home + "/details") }
	details().Press("Ask").Says("changes nothing").Press("Ask", "site", "oak.example").Says("of another business")
	_, body := upload(t, manager, details().Form("Ask"), "logo", "<svg/>")
	Contains(t, body, "must be a PNG")
	_, body = upload(t, manager, details().Form("Ask").Set("name", "Fir & Sons"), "logo", Picture(900))
	Contains(t, body, "Waiting for the operator")
	Lacks(t, s.Buyer.Open("/account").Body, "Sons", "/logos/")

	seen := enter(s.IdP).Follow("Merchants are waiting").Follow("Fir Toys").Says("Fir & Sons in place of Fir Toys")
	details().Press("Ask", "name", "Your Bank")
	seen = seen.Press("Approve").Says("has changed since you saw it", "Your Bank")
	details().Press("Ask", "name", "Fir & Sons")
	seen.Follow("Businesses").Follow("Fir Toys").Press("Approve").Says("Done")
	logo := regexp.MustCompile(`/logos/[^"]+`).FindString(s.Buyer.Open("/account").Says("Fir & Sons").Body)
	served := s.Get(logo)
	Equal(t, "logo", []any{served.Header.Get("Content-Type"), Must(png.DecodeConfig(strings.NewReader(served.Body))).Width}, []any{"image/png", 128})

	details().Press("Ask", "site", "https://new.example")
	moved := seen.Follow("Businesses").Follow("Fir").Press("Approve").Says("tick the box below")
	s.Grant()
	moved.Press("Reject").Omits("asks for a change").Press("Take the logo away")
	details().Says("turned your last request down")
	Equal(t, "the old logo", s.Get(logo).Status, 404)
}

func TestApplicantBecomesManager(t *testing.T) {
	idp := Start(t, func(c *server.Config) { c.OpenApplications = true })
	ann := idp.SignUp("ann@example.com")
	eve := idp.SignUp("eve@example.com")
	hosted := NewSite(t)
	prove := func(b *Buyer) Page {
		return b.Open("/apply/hosted").Press("Continue", "site", hosted.URL, "name", "Fir")
	}
	hosted.Set("/.well-known/ucp-idp-proof.txt", regexp.MustCompile(`ucp-idp-proof=\S+`).FindString(prove(ann).Text()))
	prove(ann).Press("Check and apply").Says("We have your application")
	prove(eve).Press("Check and apply").Says("does not have the line")

	applyFor := func(applicants ...*Buyer) string {
		site := NewSite(t)
		site.Set(ProfilePath, ucp.Profile{Linking: &ucp.Linking{Providers: []ucp.Provider{{Name: "example.id", AuthURL: idp.Issuer}}}})
		site.Set(MetadataPath, ucp.Metadata{Issuer: site.URL})
		for _, applicant := range applicants {
			applicant.Open("/apply").Press("Apply", "site", site.URL).Says("We have your application")
		}
		return site.URL
	}
	own := applyFor(ann, ann)
	contested := applyFor(eve, ann, eve)
	enter(idp).Follow("Applications").Says("Make ann@example.com its manager").Omits("eve@").Press("Approve").Press("Approve").Press("Approve")
	ann.Open("/portal").Says("Which business?", hosted.URL, own).Omits(contested)
	Equal(t, "the other applicant", eve.Open("/portal").Status, 403)
}
