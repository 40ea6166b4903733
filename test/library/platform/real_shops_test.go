package platform_test

import (
	"encoding/json"
	"net/http"
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/ucp"
	"github.com/ucpidp/ucp-idp/ucp/business"
	"github.com/ucpidp/ucp-idp/ucp/platform"
)

// serving makes the scene's shop answer for a site, whose profile has these services.
func (s *scene) serving(site *Site, services JSON) {
	var profile JSON
	Check(s.t, json.Unmarshal([]byte(s.Get(s.shop.URL+ProfilePath).OK().Body), &profile))
	profile["ucp"].(JSON)["services"] = services
	site.Set(ProfilePath, profile)
	s.config.Resolver.TrustIssuer = func(trusted, _ string) bool { return trusted == site.URL }
}

func TestUnknownMinACRCostsOnlyItsScope(t *testing.T) {
	s := newScene(t, func(c *business.Config) {
		c.Linking.Scopes[1].MinACR = "urn:bank:gold"
		c.Metadata = func(m *ucp.Metadata) { m.AuthorizationEndpoint = m.Issuer + "/authorize" }
	})
	requests := as[*platform.LinkError](t, failure(s.source(orders).Token())).Requests
	Equal(t, "at the provider", []any{requests[0].Scopes, requests[0].ACRValues}, []any{[]string{Read}, []string(nil)})
	s.link(requests[0])
	client := s.source(orders).Client()
	Equal(t, "the other scope", Must(s.call(client, s.shop.URL+"/read")), 200)

	fallback := as[*platform.LinkError](t, failure(s.call(client, s.shop.URL+"/manage")))
	Equal(t, "ways in", []any{len(fallback.Requests), fallback.Requests[0].Direct}, []any{1, true})
	Contains(t, fallback.Error(), "min_acr")
	Equal(t, "afterwards", Must(s.call(client, s.shop.URL+"/read")), 200)
}

func TestTokenGoesToTheEndpointsOfTheProfile(t *testing.T) {
	for shape, service := range map[string]func(string) any{
		"an array":  func(url string) any { return []JSON{{"transport": "rest", "endpoint": url}} },
		"an object": func(url string) any { return JSON{"version": "2026-01-11", "rest": JSON{"endpoint": url}} },
	} {
		t.Run(shape, func(t *testing.T) {
			s := newScene(t)
			s.linkForShop(Read)
			site := NewSite(t)
			api := NewSite(t).Set("/v1/read", http.StripPrefix("/v1", s.shop.Mux))
			s.serving(site, JSON{"dev.ucp.shopping": service(api.URL + "/v1")})
			site.Set(ResourcePath, ucp.ResourceMetadata{Resource: site.URL, AuthorizationServers: []string{s.shop.URL}})
			client := s.buyer.TokenSource(t.Context(), site.URL, Read).Client()
			Equal(t, "status", Must(s.call(client, api.URL+"/v1/read")), 200)
			Contains(t, failure(s.call(client, NewSite(t).URL)).Error(), "is not sent to")
		})
	}
}

func TestChallengeLeadsToAServerThatVouchesForTheSite(t *testing.T) {
	s := newScene(t)
	s.linkForShop(Read)
	challenging := func() *Site {
		site := NewSite(t)
		site.Set(ResourcePath+"/api", ucp.ResourceMetadata{Resource: site.URL + "/api", AuthorizationServers: []string{s.shop.URL}})
		s.serving(site, nil)
		return site.Set("/api/read", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.Header.Get("Authorization") != "" {
				http.StripPrefix("/api", s.shop.Mux).ServeHTTP(w, r)
				return
			}
			w.Header().Set("WWW-Authenticate", `Bearer resource_metadata="`+site.URL+ResourcePath+`/api"`)
			w.WriteHeader(http.StatusUnauthorized)
		}))
	}
	stranger := challenging()
	trusted := challenging()
	for site, want := range map[*Site]int{trusted: 200, stranger: 401} {
		Equal(t, "status", Must(s.call(s.buyer.TokenSource(t.Context(), site.URL, Read).Client(), site.URL+"/api/read")), want)
	}
}

func TestDirectLinkAsksOnlyForWhatItLacks(t *testing.T) {
	for server, keepsScopes := range map[string]bool{"incremental": true, "forgetful": false} {
		t.Run(server, func(t *testing.T) {
			s := newScene(t)
			site := NewSite(t)
			fir := s.Hosted("Fir", site.URL)
			site.Publish(s.Kit(fir))
			source := s.buyer.TokenSource(t.Context(), site.URL, Read)
			direct := func() platform.Request {
				requests := as[*platform.LinkError](t, failure(source.Token())).Requests
				return requests[len(requests)-1]
			}
			s.link(direct())
			source.Require(Read, Manage)
			more := direct()
			Equal(t, "asked for", more.Scopes, []string{Manage})

			if !keepsScopes {
				held := more.Held
				more.Held = nil
				a := Must(s.buyer.Authorize(t.Context(), more))
				a.Request.Held = held
				Check(t, s.buyer.Finish(t.Context(), a, s.person.Open(a.URL).Press("Allow").URL.Query()))
				source.Require(Read, Manage)
				more = direct()
				Equal(t, "asked for next", len(more.Scopes), 2)
			}
			s.link(more)
			source.Require(Read, Manage)
			Contains(t, Must(source.Token()).Extra("scope").(string), Read, Manage)
		})
	}
}
