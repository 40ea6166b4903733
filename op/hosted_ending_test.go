package op_test

import (
	"net/url"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
)

func TestEveryNoEndsHostedTokensAtOnce(t *testing.T) {
	business := func(s *HostedScene) Page { return s.Buyer.Open("/account/directory/" + string(s.Fir.ID)) }
	for name, sayNo := range map[string]func(*HostedScene){
		"withdrawal":        func(s *HostedScene) { s.Buyer.Withdraw(s.Fir) },
		"block":             func(s *HostedScene) { business(s).Press("Block") },
		"disconnect":        func(s *HostedScene) { s.Buyer.Open("/account").Press("Disconnect Scout") },
		"disabled buyer":    func(s *HostedScene) { s.Patch("buyers", s.Buyer.Email, "disabled", true) },
		"disabled platform": func(s *HostedScene) { s.Patch("platforms", s.Platform.ID, "disabled", true) },
		"ended consents":    func(s *HostedScene) { s.Patch("businesses", string(s.Fir.ID), "end_consents", true) },
		"removed buyer":     func(s *HostedScene) { Operate[admin.None](s.IdP, "DELETE", "/buyers/"+s.Buyer.Email+"?wait=0", nil) },
		"recovery": func(s *HostedScene) {
			s.Buyer.Open(s.Buyer.RecoveryLink(false)).Press("Save", "password", "another long password")
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := NewHostedScene(t)
			s.HoldBackgroundWork()
			chained := s.Chained().OK()
			direct := s.Direct()
			grant := s.Grant()
			code := s.Buyer.Code(s.AtFir)
			Equal(t, "before", []bool{s.Merchant.Active(chained.Access()), s.Merchant.Active(direct.Access())}, []bool{true, true})
			sayNo(s)
			for _, token := range []Reply{chained, direct} {
				Equal(t, "introspection", s.Merchant.Introspect(token.Access()).OK().JSON, JSON{"active": false})
			}
			for _, reply := range []Reply{s.AtFir.Present(grant), s.AtFir.Redeem(code), s.AtFir.Refresh(direct.Refresh())} {
				if name == "disabled platform" {
					reply.Refused(401, "invalid_client")
				} else {
					reply.Refused(400, "invalid_grant")
				}
			}
		})
	}
}

func TestLaterConsentRevivesNoHostedToken(t *testing.T) {
	s := NewHostedScene(t)
	chained := s.Chained().OK()
	direct := s.Direct()
	grant := s.Grant()
	s.Buyer.Withdraw(s.Fir)
	Equal(t, "the new token", s.Merchant.Active(s.Direct().Access()), true)
	Equal(t, "the old ones", []bool{s.Merchant.Active(chained.Access()), s.Merchant.Active(direct.Access())}, []bool{false, false})
	s.AtFir.Present(grant).Refused(400, "invalid_grant")
	s.AtFir.Refresh(direct.Refresh()).Refused(400, "invalid_grant")
}

func TestNarrowedConsentNarrowsTheAnswer(t *testing.T) {
	s := NewHostedScene(t)
	edit := func(scopes, claims []string) {
		form := s.Buyer.Open("/account/consents?" + url.Values{"platform": {s.Platform.ID}, "business": {string(s.Fir.ID)}}.Encode()).Form("Save")
		form.Values["scope."+string(s.Fir.ID)] = scopes
		form.Values["claim."+string(s.Fir.ID)] = claims
		s.Buyer.Submit(form).Says("Saved")
	}
	edit([]string{Read, Manage}, []string{"email"})
	direct := s.Direct("scope", both)
	grant := s.Grant()
	Contains(t, s.Merchant.Introspect(direct.Access()).Body, "ada@example.com")

	edit([]string{Read}, []string{"name"})
	now := s.Merchant.Introspect(direct.Access())
	Equal(t, "scope", now.String("scope"), Read)
	Lacks(t, now.Body, "email", "Ada Example")
	Equal(t, "an earlier grant", s.AtFir.Present(grant).OK().String("scope"), Read)
	Equal(t, "a refresh", s.AtFir.Refresh(direct.Refresh()).OK().String("scope"), Read)
}

func TestTheTwoLifecyclesStayApart(t *testing.T) {
	s := NewHostedScene(t)
	first := s.Chained().OK()
	second := s.Chained().OK()
	direct := s.Direct()
	refreshed := s.AtFir.Refresh(direct.Refresh()).OK()

	s.IdP.Platform("Other").At(s.Fir).Revoke(first.Access())
	Equal(t, "after another platform's revocation", s.Merchant.Active(first.Access()), true)
	s.AtFir.Revoke(first.Access()).OK()
	s.AtFir.Revoke(refreshed.Refresh()).OK()
	for _, ended := range []Reply{first, direct, refreshed} {
		Equal(t, "revoked", s.Merchant.Active(ended.Access()), false)
	}
	s.Grant()

	kept := s.Direct()
	s.Platform.Revoke(s.Tokens.Refresh()).OK()
	Equal(t, "after revoking at the provider", []bool{s.Merchant.Active(second.Access()), s.Merchant.Active(kept.Access())}, []bool{true, true})
	s.Advance(5 * time.Minute)
	Equal(t, "after five minutes", s.Merchant.Active(second.Access()), false)
	s.AtFir.Refresh(kept.Refresh()).OK()
}

func TestOnlyTheBusinessItselfIntrospects(t *testing.T) {
	s := NewHostedScene(t)
	direct := s.Direct()
	s.AtFir.Introspect(direct.Access()).Refused(401, "invalid_client")
	s.SiteClient(s.Hosted("Oak", "https://oak.example")).At(s.Fir).Introspect(direct.Access()).Refused(401, "invalid_client")
	s.Do("POST", s.Fir.Issuer+"/oauth/introspect", "token="+direct.Access()).Refused(401, "invalid_client")
	Equal(t, "a refresh token", s.Merchant.Active(direct.Refresh()), false)
}
