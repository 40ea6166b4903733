package platform_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"net/http"
	"strings"
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/ucp"
	"github.com/ucpidp/ucp-idp/ucp/business"
	"github.com/ucpidp/ucp-idp/ucp/platform"
)

// newHostedScene has an agent that holds credentials for the provider alone, and a hosted shop.
func newHostedScene(t *testing.T) (*scene, *Site) {
	s := newScene(t)
	s.config.Credentials = func(issuer string) (platform.Credentials, bool) { return s.atIdP, issuer == s.Issuer }
	s.restart()
	site := NewSite(t)
	s.shop = &Shop{Business: s.Hosted("Fir", site.URL), URL: site.URL}
	auth := Must(business.NewHosted(business.HostedConfig{Issuer: s.shop.Issuer, Site: site.URL, Resolver: &ucp.Resolver{AllowLoopbackHTTP: true}}))
	ok := http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})
	site.Publish(s.Kit(s.shop.Business)).Set("/read", auth.Buyer(ok, Read))
	return s, site
}

func TestHostedShopIsReachedWithTheProvidersCredentialsAlone(t *testing.T) {
	for _, path := range []string{"chained", "direct"} {
		for _, binding := range []string{"Bearer", "DPoP"} {
			t.Run(path+" "+binding, func(t *testing.T) {
				s, site := newHostedScene(t)
				if binding == "DPoP" {
					s.atIdP.DPoPKey = Must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
				}
				source := s.source(orders)
				requests := as[*platform.LinkError](t, failure(source.Token())).Requests
				if path == "direct" {
					requests = requests[1:]
				}
				s.link(requests[0])
				for range 2 {
					Equal(t, "status", Must(s.call(source.Client(), site.URL+"/read?page=2")), 200)
				}
				token := Must(source.Token())
				Equal(t, "type", token.TokenType, binding)

				Check(t, source.Unlink(t.Context()))
				Equal(t, "after unlinking", s.SiteClient(s.shop.Business).At(s.shop.Business).Active(token.AccessToken), false)
			})
		}
	}
}

func TestLookAlikeIssuerGetsNoCredential(t *testing.T) {
	s, site := newHostedScene(t)
	s.link(platform.Request{Issuer: s.Issuer, Businesses: []string{s.shop.Issuer}})
	genuine := s.Get(s.shop.Issuer + MetadataPath).Body
	id := string(s.shop.ID)
	host := strings.TrimPrefix(s.Issuer, "http://")
	hostile := NewSite(t).Set(ProfilePath, s.Kit(s.shop.Business).Profile)
	// The hostile shop also claims to be a provider that hosts businesses.
	hostile.Set(MetadataPath, JSON{"issuer": hostile.URL, "hosted_issuer_prefix": hostile.URL + "/b/"})
	for _, issuer := range []string{
		hostile.URL + "/b/" + id,
		hostile.URL + "/" + s.Issuer + "/b/" + id,
		"http://" + host + "@" + strings.TrimPrefix(hostile.URL, "http://") + "/b/" + id,
		s.Issuer + "/b/" + id + "/../../elsewhere",
		s.Issuer + "/uploads/b/" + id,
		s.shop.Issuer, // The real one, which does not list the hostile site.
	} {
		var metadata JSON
		Check(t, json.Unmarshal([]byte(strings.ReplaceAll(strings.ReplaceAll(genuine, s.shop.Issuer, issuer), site.URL, hostile.URL)), &metadata))
		hostile.Set(ResourcePath, JSON{"resource": hostile.URL, "authorization_servers": []string{issuer}})
		hostile.Set(MetadataPath+strings.TrimPrefix(issuer, hostile.URL), metadata)
		s.config.Resolver = &ucp.Resolver{Client: &http.Client{Transport: s}, AllowLoopbackHTTP: true}
		s.restart()
		s.sent = nil

		_, err := s.buyer.TokenSource(t.Context(), hostile.URL, orders).Token()
		Equal(t, "refused "+issuer, err != nil, true)
		if issuer != s.shop.Issuer {
			_, err = s.buyer.Authorize(t.Context(), platform.Request{Issuer: issuer, Direct: true})
			Equal(t, "refused to link at "+issuer, err != nil, true)
		}
		Lacks(t, strings.Join(s.sent, "\n"), "Basic ", s.atIdP.ClientID, s.atIdP.Secret, "ucpat_", "assertion")
	}
}

func TestOnlyTheProvidersOwnWordMakesAnIssuerHosted(t *testing.T) {
	// Another kind of provider, on whose origin tenants can publish documents.
	provider := NewSite(t)
	tenant := provider.URL + "/b/tenant"
	for name, c := range map[string]struct {
		prefix, push string
		sent         bool
	}{
		"no prefix":             {"", tenant + "/par", false},
		"another prefix":        {provider.URL + "/hosted/", tenant + "/par", false},
		"an endpoint elsewhere": {provider.URL + "/b/", NewSite(t).URL + "/par", false},
		"an endpoint above":     {provider.URL + "/b/", tenant + "/../../par", false},
		"a hosted issuer":       {provider.URL + "/b/", tenant + "/par", true},
	} {
		provider.Set(MetadataPath, JSON{"issuer": provider.URL, "hosted_issuer_prefix": c.prefix})
		provider.Set(MetadataPath+"/b/tenant", JSON{"issuer": tenant, "authorization_endpoint": tenant + "/authorize", "pushed_authorization_request_endpoint": c.push})
		agent := Must(platform.New(platform.Config{
			Resolver: &ucp.Resolver{AllowLoopbackHTTP: true},
			Credentials: func(issuer string) (platform.Credentials, bool) {
				return platform.Credentials{ClientID: "agent", Secret: "secret"}, issuer == provider.URL
			},
		}))
		_, err := agent.Buyer(platform.BuyerOptions{}).Authorize(t.Context(), platform.Request{Issuer: tenant, Direct: true})
		Equal(t, name, !strings.Contains(err.Error(), "no credentials"), c.sent)
	}
}
