package platform_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/oauth2"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/ucp"
	"github.com/ucpidp/ucp-idp/ucp/business"
	"github.com/ucpidp/ucp-idp/ucp/platform"
)

func TestErrorsLeadFromNothingToAToken(t *testing.T) {
	s := newScene(t)
	source := s.source(orders)
	requests := as[*platform.LinkError](t, failure(source.Token())).Requests
	Equal(t, "requests", requests, []platform.Request{{Issuer: s.Issuer, Businesses: []string{s.shop.URL}, Scopes: []string{Manage, Read}}})
	s.link(requests[0])
	Equal(t, "status", Must(s.call(oauth2.NewClient(t.Context(), source), s.shop.URL+"/manage")), 200)

	upstream := s.buyer.Links()[0]
	for _, line := range s.sent {
		if strings.HasPrefix(line, "127.0.0.1") {
			Lacks(t, line, upstream.AccessToken, upstream.RefreshToken, Basic(s.atIdP.ClientID, s.atIdP.Secret))
		} else {
			Lacks(t, line, Basic(ShopClient, ShopSecret))
		}
	}
}

func TestTokenIsCachedAcrossSourcesAndRestarts(t *testing.T) {
	s := newScene(t)
	s.linkForShop()
	source := s.source(orders)
	tokens := Race(10, func(int) string { return Must(source.Token()).AccessToken })
	s.restart()
	Equal(t, "tokens", slices.Compact(tokens), []string{Must(s.source(Read).Token()).AccessToken})
	Equal(t, "exchanges", s.count("token-exchange"), 1)
}

func TestExpiredTokensAreReplacedAtBothLayers(t *testing.T) {
	s := newScene(t, func(c *business.Config) { c.TokenLife = 5 * time.Second }) // Too short to keep.
	s.Rewind(time.Hour)
	s.linkForShop()
	s.Advance(time.Hour) // The IdP's token has ended, though the agent's clock has not moved.
	source := s.source(orders)
	if Must(source.Token()).AccessToken == Must(source.Token()).AccessToken { //nolint:staticcheck // Each call chains again.
		t.Error("an expiring token was handed out again")
	}
	Equal(t, "refreshes and presentations", []int{s.count("refresh_token="), s.count("assertion=")}, []int{1, 2})
}

func TestWaitEndsWithTheBuyersAnswer(t *testing.T) {
	Slow(t)
	for button, want := range map[string]error{"Allow": nil, "Don’t allow": platform.ErrDenied} {
		s := newScene(t)
		s.link(platform.Request{Issuer: s.Issuer})
		source := s.source(orders)
		link := as[*platform.ConsentError](t, failure(source.Token())).URL
		s.after = func(string) { s.after = nil; s.person.Open(link).Press(button) }
		if err := failure(source.Wait(t.Context())); !errors.Is(err, want) {
			t.Errorf("after %s: got %v, want %v", button, err, want)
		}
	}
}

func TestUntickedScopeLeavesTheRestUsable(t *testing.T) {
	s := newScene(t)
	s.link(platform.Request{Issuer: s.Issuer})
	source := s.source(orders)
	form := s.person.Open(as[*platform.ConsentError](t, failure(source.Token())).URL).Form("Allow")
	s.person.Submit(form.Untick("scope."+string(s.shop.ID), Manage))
	Equal(t, "scope", Must(source.Token()).Extra("scope"), any(Read))
	Equal(t, "denied", errors.Is(failure(s.call(source.Client(), s.shop.URL+"/manage")), platform.ErrDenied), true)
	Equal(t, "status", Must(s.call(source.Client(), s.shop.URL+"/read")), 200)
}

func TestInsufficientScopeAsksForMoreWithoutLinkingAgain(t *testing.T) {
	s := newScene(t)
	s.linkForShop(Read)
	client := s.source(Read).Client()
	Equal(t, "status", Must(s.call(client, s.shop.URL+"/read")), 200)
	link := as[*platform.ConsentError](t, failure(s.call(client, s.shop.URL+"/manage"))).URL
	Equal(t, "status meanwhile", Must(s.call(client, s.shop.URL+"/read")), 200)
	s.person.Approve(link)
	Equal(t, "status", Must(s.call(client, s.shop.URL+"/manage")), 200)
	Equal(t, "code redemptions", s.count("authorization_code"), 1)
}

func TestOnlySharedCapabilitiesAreAskedFor(t *testing.T) {
	s := newScene(t, func(c *business.Config) {
		c.Linking.Scopes = append(c.Linking.Scopes, ucp.Scope{Name: Checkout, Optional: true})
	})
	s.linkForShop()
	Equal(t, "scope", Must(s.source(Checkout).Token()).Extra("scope"), any(Checkout))
	s.config.Capabilities = []ucp.Capability{{Name: orders}, {Name: Checkout}}
	s.saved = s.saved[:1]
	s.restart()
	Equal(t, "scope", Must(s.source(Checkout, Read).Token()).Extra("scope"), any(Read)) // The shop's profile has no checkout.
}

func TestClientKeepsTheTokenToItsBusiness(t *testing.T) {
	s := newScene(t)
	elsewhere := NewSite(t)
	s.linkForShop()
	s.shop.Mux.Handle("/away", http.RedirectHandler(elsewhere.URL, http.StatusTemporaryRedirect))
	Contains(t, fmt.Sprint(failure(s.call(s.source(orders).Client(), s.shop.URL+"/away"))), "is not sent to")
	Equal(t, "requests", elsewhere.Requests(), "")
}

func TestOnboardingIsATypedErrorInBothForms(t *testing.T) {
	for _, form := range []ucp.Form{ucp.Merged, ucp.Proposal} {
		s := newScene(t, func(c *business.Config) {
			c.Linking.Form = form
			c.Account = func(context.Context, *business.Grant) (string, error) {
				return "", business.Onboard(c.Issuer + "/terms")
			}
		})
		s.linkForShop()
		Equal(t, "URL", as[*platform.OnboardingError](t, failure(s.source(orders).Token())).URL, s.shop.URL+"/terms")
	}
}

func TestFinishChecksStateAndIssuer(t *testing.T) {
	s := newScene(t)
	a := Must(s.buyer.Authorize(t.Context(), platform.Request{Issuer: s.Issuer}))
	callback := s.person.Open(a.URL).Press("Allow").URL
	for _, change := range [][]string{{"state", "other"}, {"state", ""}, {"iss", s.Issuer + "/"}, {"iss", ""}, {"iss", s.Issuer, "iss", "other"}} {
		Contains(t, fmt.Sprint(s.buyer.Finish(t.Context(), a, Params(callback.Query(), change...))), "the response's "+change[0])
	}
	Equal(t, "redemptions", s.count("authorization_code"), 0)
	Equal(t, "denied", errors.Is(s.buyer.Finish(t.Context(), a, Params(callback.Query(), "error", "access_denied")), platform.ErrDenied), true)
	Check(t, s.buyer.Finish(t.Context(), a, callback.Query()))
}

func TestProviderThatLacksARequiredClaimIsSkipped(t *testing.T) {
	s := newScene(t, func(c *business.Config) {
		c.Linking.Providers[0].RequiredClaims = []string{"birthdate"}
		c.Metadata = func(m *ucp.Metadata) { m.AuthorizationEndpoint = c.Issuer + "/authorize" }
	})
	s.linkForShop()
	Equal(t, "requests", as[*platform.LinkError](t, failure(s.source(Read).Token())).Requests, []platform.Request{{Issuer: s.shop.URL, Direct: true, Scopes: []string{Read}}})
	Equal(t, "exchanges", s.count("token-exchange"), 0)
}

// Here the IdP plays a business's own authorization server.
func TestDirectOAuthWithABusinessThatListsItself(t *testing.T) {
	s := newScene(t)
	site := NewSite(t)
	linking := &ucp.Linking{Form: ucp.Proposal, Providers: []ucp.Provider{{Name: "example.self", AuthURL: s.Issuer + "/"}}, Scopes: []ucp.Scope{{Name: Read}}}
	site.Set(ProfilePath, ucp.Profile{Linking: linking}).Set(ResourcePath, ucp.ResourceMetadata{Resource: site.URL, AuthorizationServers: []string{s.Issuer}})
	s.linkForShop()
	source := s.buyer.TokenSource(t.Context(), site.URL, Read)
	_ = as[*ucp.UnvouchedError](t, failure(source.Token()))

	s.config.Resolver.TrustIssuer = func(string, string) bool { return true }
	direct := as[*platform.LinkError](t, failure(source.Token())).Requests // The provider's token is not handed out, even so.
	Equal(t, "requests", direct, []platform.Request{{Issuer: s.Issuer, Direct: true, Scopes: []string{Read}}})
	s.link(direct[0])
	first := Must(source.Token()).AccessToken

	site.Set("/read", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") == "Bearer "+first {
			w.Header().Set("WWW-Authenticate", `Bearer realm="x, error=\"no\"", error="invalid_token"`)
			w.WriteHeader(http.StatusUnauthorized)
		}
	}))
	Equal(t, "status and refreshes", []int{Must(s.call(source.Client(), site.URL+"/read")), s.count("refresh_token=")}, []int{200, 1})

	s.link(direct[0])
	Check(t, source.Unlink(t.Context()))
	s.Get("/oauth/userinfo", "Authorization", "Bearer "+first).Refused(401, "invalid_token") // The replaced link was revoked too.
}

func TestUnlinkRevokesAtBothLayers(t *testing.T) {
	s := newScene(t)
	s.linkForShop()
	token := Must(s.source(orders).Token())
	upstream := s.buyer.Links()[0]
	s.restart()
	Check(t, s.buyer.Unlink(t.Context(), s.Issuer))
	Equal(t, "at the shop", Must(s.call(oauth2.NewClient(t.Context(), oauth2.StaticTokenSource(token)), s.shop.URL+"/read")), 401)
	s.Get("/oauth/userinfo", "Authorization", "Bearer "+upstream.AccessToken).Refused(401, "invalid_token")
	Equal(t, "links", len(s.saved), 0)
}

func TestDisconnectedLinkAsksToLinkAgain(t *testing.T) {
	s := newScene(t)
	s.linkForShop()
	s.person.Open("/account").Press("Disconnect")
	s.link(as[*platform.LinkError](t, failure(s.source(orders).Token())).Requests[0])
	Must(s.source(orders).Token())
}

func TestNothingDerivedGivesATokenWithoutScopes(t *testing.T) {
	s := newScene(t)
	s.linkForShop()
	Equal(t, "scope", Must(s.source(Checkout).Token()).Extra("scope"), any(""))
}

func TestChainUnderWayDoesNotSurviveUnlink(t *testing.T) {
	s := newScene(t)
	s.linkForShop()
	s.after = func(body string) {
		if strings.Contains(body, "N_A") {
			s.after = nil
			Check(t, s.buyer.Unlink(t.Context(), s.Issuer))
		}
	}
	_ = as[*platform.LinkError](t, failure(s.source(orders).Token()))
	Equal(t, "links and revocations at the shop", []int{len(s.saved), s.count(strings.TrimPrefix(s.shop.URL, "http://") + "/oauth/revoke")}, []int{0, 1})
}

func TestSourceKeepsToItsPathAndOffersAnotherAtADeadEnd(t *testing.T) {
	s := newScene(t, func(c *business.Config) {
		c.Metadata = func(m *ucp.Metadata) { m.AuthorizationEndpoint = c.Issuer + "/authorize" }
	})
	s.linkForShop()
	direct := Must(s.shop.Server.Issue(t.Context(), business.Token{Account: "direct", Platform: ShopClient, Scopes: []string{Read}}))
	s.saved = append(s.saved, platform.Link{ID: "d", Issuer: s.shop.URL, Business: true, AccessToken: direct, Expiry: time.Now().Add(time.Hour), Scopes: []string{Read}})
	s.restart()
	source := s.source(Read)
	want := []platform.Request{{Issuer: s.shop.URL, Direct: true, Scopes: []string{Manage}, Held: []string{Read}}}
	Equal(t, "requests", as[*platform.LinkError](t, failure(s.call(source.Client(), s.shop.URL+"/manage"))).Requests, want)
	Equal(t, "exchanges", s.count("token-exchange"), 0)

	source.Via(s.Issuer)
	s.Patch("businesses", s.shop.URL, "disabled", true)
	Equal(t, "cause", as[*platform.Error](t, as[*platform.LinkError](t, failure(source.Token()))).Code, "invalid_target")
}
