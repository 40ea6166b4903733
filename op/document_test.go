package op_test

import (
	"fmt"
	"maps"
	"net/url"
	"strings"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
)

func trusting(hosts ...string) func(*server.Config) {
	return func(c *server.Config) { c.TrustedClientHosts = hosts }
}

// publish serves a client metadata document, and returns the platform that it describes.
func publish(idp *IdP, site *Site, path string, changes JSON) *Platform {
	doc := JSON{
		"client_id": site.URL + path, "client_name": "Wander\u202E", "logo_uri": site.URL + "/logo.png", "grant_types": []string{"authorization_code", "implicit"},
		"redirect_uris": []string{"http://agent.example/plain", Callback, "http://localhost/callback"}, "post_logout_redirect_uris": []string{Callback},
	}
	maps.Copy(doc, changes)
	site.Set(path, doc)
	return &Platform{IdP: idp, ID: site.URL + path}
}

func TestPlatformConnectsWithAURLAsItsID(t *testing.T) {
	s := NewScene(t, trusting("127.0.0.1"))
	site := NewSite(t)
	Equal(t, "advertised", s.Get(MetadataPath).JSON["client_id_metadata_document_supported"], any(true))
	p := publish(s.IdP, site, "/client.json", nil)
	page := s.Buyer.Open(p.AuthURL("resource", s.A.Issuer)).Says(strings.TrimPrefix(site.URL, "http://")+" calls itself “Wander”", "have not vetted")
	token := p.Redeem(page.Press("Allow").Code()).OK().Access()
	Equal(t, "azp", p.Exchange(token, s.A.Issuer).Grant()["azp"], any(p.ID))
	errorPage(t, s.Get(p.AuthURL("redirect_uri", "http://agent.example/plain")), "redirect_uri")
	Equal(t, "fetches", site.Requests(), "/client.json")

	errorPage(t, s.Get("/oauth/logout?"+url.Values{"client_id": {p.ID}, "post_logout_redirect_uri": {Callback}}.Encode()), "id_token_hint")
	site.Set("/client.json", 503)
	s.Advance(time.Minute)
	p.Exchange(token, s.A.Issuer).Refused(503, "temporarily_unavailable")

	key := s.NewKey()
	publish(s.IdP, site, "/client.json", JSON{"token_endpoint_auth_method": "private_key_jwt", "jwks": key.JWKS()})
	s.Advance(time.Minute)
	p.Exchange(token, s.A.Issuer).Refused(401, "invalid_client")
	p.WithKey(key).Exchange(token, s.A.Issuer).OK()

	Equal(t, "listed", Operate[admin.List[admin.Platform]](s.IdP, "GET", "/platforms?q=wander", nil).Items[0].SelfDescribed, true)
	s.Patch("platforms", p.ID, "disabled", true)
	s.Advance(time.Minute)
	p.WithKey(key).Exchange(token, s.A.Issuer).Refused(401, "invalid_client")
}

func TestDocumentsAreOffUnlessTheHostIsTrusted(t *testing.T) {
	s := NewScene(t, trusting("*"))
	site := NewSite(t)
	p := publish(s.IdP, site, "/client.json", nil)
	token := s.Buyer.Link(p, "resource", s.A.Issuer).Access()
	site.Requests()
	for _, hosts := range [][]string{nil, {"agent.example", "127.0.0.1:1"}} {
		trusting(hosts...)(&s.Config)
		s.Restart()
		errorPage(t, s.Get(publish(s.IdP, site, "/other.json", nil).AuthURL()), "client_id")
		p.Exchange(token, s.A.Issuer).Refused(401, "invalid_client")
	}
	Equal(t, "fetches", site.Requests(), "")
}

func TestDocumentOnLoopbackIsRefusedByAPublicIssuer(t *testing.T) {
	idp := Start(t, trusting("*"), func(c *server.Config) { c.Issuer = "https://id.example" })
	site := NewSite(t)
	errorPage(t, idp.Get(publish(idp, site, "/client.json", nil).AuthURL()), "could not be fetched")
	Equal(t, "fetches", site.Requests(), "")
}

func TestBadDocumentsAreRefusedAndNotCached(t *testing.T) {
	idp := Start(t, trusting("*"))
	site := NewSite(t)
	for cause, changes := range map[string]JSON{
		"another client_id": {"client_id": site.URL + "/other"}, "has a secret": {"client_secret": "x"},
		"none or private_key_jwt": {"token_endpoint_auth_method": "client_secret_basic"}, "one of jwks": {"token_endpoint_auth_method": "private_key_jwt"},
		"16 KiB": {"x": strings.Repeat("x", 16<<10)},
	} {
		errorPage(t, idp.Get(publish(idp, site, "/client.json", changes).AuthURL()), cause)
	}
	p := publish(idp, site, "/client.json", nil)
	site.Set("/client.json", 302)
	errorPage(t, idp.Get(p.AuthURL()), "no redirect")
	Lacks(t, site.Requests(), "/elsewhere")
	for _, path := range []string{"", "/a/../client.json", "/client.json#x"} {
		errorPage(t, idp.Get(publish(idp, site, path, nil).AuthURL()), "must have")
	}
	idp.Business("Shop", site.URL+"/auth")
	errorPage(t, idp.Get(publish(idp, site, "/auth", nil).AuthURL()), "issuer of a business")
	Equal(t, "once mended", idp.Get(publish(idp, site, "/client.json", nil).AuthURL()).Status, 302)
}

func TestUnlinkedDocumentsAreBoundedAndForgotten(t *testing.T) {
	s := NewScene(t, trusting("*"))
	site := NewSite(t)
	s.Buyer.Link(publish(s.IdP, site, "/linked", nil))
	statuses := Race(60, func(i int) int { return s.Get(publish(s.IdP, site, fmt.Sprint("/", i), nil).AuthURL()).Status })
	if refused := Count(statuses, func(status int) bool { return status == 503 }); refused < 20 {
		t.Errorf("only %d were refused", refused)
	}
	s.Advance(2 * time.Hour)
	s.Maintain()
	Equal(t, "platforms", len(Operate[admin.List[admin.Platform]](s.IdP, "GET", "/platforms", nil).Items), 2)
}
