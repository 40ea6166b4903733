package web_test

import (
	"strings"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
)

func allowStanding(c *server.Config) { c.StandingConsent = true }

func giveStanding(s *Scene, scopes ...string) {
	form := s.Buyer.Open(s.Platform.AuthURL("prompt", "consent")).Form("Allow")
	Equal(s.T, "ticked beforehand", form.Values.Has("standing") || form.Values.Has("standing.scope") || form.Values.Has("standing.claim"), false)
	form.Values["standing.scope"] = scopes
	s.Buyer.Submit(form.Set("standing", "on", "standing.claim", "email")).Code()
}

func TestStandingConsentIsOffByDefault(t *testing.T) {
	s := NewScene(t)
	s.Buyer.Open(s.Platform.AuthURL("prompt", "consent")).Omits("Any shop")
	giveStanding(s, Read)
	s.Config.StandingConsent = true
	s.Restart()
	s.Exchange(s.B).Approval()

	giveStanding(s, Read)
	s.Config.StandingConsent = false
	s.Restart()
	s.Exchange(s.B).Approval()
}

func TestStandingConsentBecomesAnOrdinaryOne(t *testing.T) {
	s := NewScene(t, allowStanding)
	giveStanding(s, Read, "dev.ucp.shopping.checkout:manage")
	Equal(t, "grants", Count(Race(8, func(int) Reply { return s.Exchange(s.B) }), Reply.Succeeded), 8)
	grant := s.Exchange(s.B).Grant()
	Equal(t, "grant", []any{grant["scope"], grant["email"], grant["name"]}, []any{Read + " " + Checkout, "ada@example.com", nil})
	Equal(t, "entries", strings.Count(s.Buyer.Open("/account/activity").Text(), "You had allowed any shop"), 1)

	s.Buyer.Withdraw(s.B)
	s.Advance(80 * 24 * time.Hour)
	s.Maintain()
	s.Tokens = s.Platform.Refresh(s.Tokens.Refresh()).OK()
	s.Exchange(s.B).Approval()
}

func TestStandingConsentOverridesNothing(t *testing.T) {
	s := NewScene(t, allowStanding)
	shop := func(name string, adjust ...func(*registry.BusinessInput)) admin.Business {
		return s.Business(name, "https://"+name+".example", adjust...)
	}
	blocked := shop("blocked")
	withdrawn := shop("withdrawn")
	s.Buyer.Open(s.Exchange(s.B).Approval()).Press("Don’t allow")
	s.Buyer.Open("/account/directory/" + string(blocked.ID)).Press("Block")
	giveStanding(s, Read, Manage)
	s.Buyer.Open("/account/directory/" + string(withdrawn.ID)).Press("Withdraw everywhere")
	s.Advance(11 * time.Minute)
	s.Maintain()

	s.Exchange(s.B).Approval()
	s.Exchange(blocked).Refused(400, "access_denied")
	Operate[admin.None](s.IdP, "DELETE", "/businesses/"+string(blocked.ID), nil)
	s.Exchange(shop("blocked")).Approval()
	s.Exchange(withdrawn).Approval()
	s.Exchange(s.A, "scope", Manage).Approval()
	s.Exchange(shop("wider"), "scope", Checkout).Approval()
	s.Exchange(shop("nosy", func(in *registry.BusinessInput) { in.RequiredClaims = &[]string{"address"} })).Approval()
	Equal(t, "scope where none is declared", s.Exchange(shop("open", func(in *registry.BusinessInput) { in.Scopes = nil })).Grant()["scope"], any(Read+" "+Manage))
	other := s.IdP.Platform("Other")
	other.Exchange(s.Buyer.Link(other).Access(), shop("elsewhere").Issuer).Approval()

	s.Buyer.Submit(s.Buyer.Open("/account").Follow("Settings for Scout").Form("Save").Untick("standing", "on"))
	s.Exchange(shop("later")).Approval()
}

func TestDisconnectingEndsAStandingConsent(t *testing.T) {
	s := NewScene(t, allowStanding)
	giveStanding(s, Read)
	s.Buyer.Open("/account").Press("Disconnect")
	s.Platform.Exchange(s.Buyer.Link(s.Platform).Access(), s.B.Issuer).Approval()
}
