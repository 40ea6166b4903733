package web_test

import (
	"net/http"
	"net/url"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/storage"
)

func businessPage(s *Scene, b admin.Business) Page {
	return s.Buyer.Open("/account/directory/" + string(b.ID))
}

// waysToRefuse holds every way in which a buyer can say no to the scene's business B.
var waysToRefuse = map[string]func(s *Scene){
	"withdraw": func(s *Scene) {
		s.Buyer.Approve(s.Exchange(s.B).Approval())
		s.Buyer.Withdraw(s.B)
	},
	"withdraw on a page from before a disconnect": func(s *Scene) {
		s.Buyer.Approve(s.Exchange(s.B).Approval())
		stale := s.Buyer.Open("/account")
		stale.Press("Disconnect")
		stale.Press("Withdraw Birch").Says("Withdrawn")
		s.Buyer.Link(s.Platform)
	},
	"withdraw everywhere": func(s *Scene) { businessPage(s, s.B).Press("Withdraw everywhere") },
	"block and unblock":   func(s *Scene) { businessPage(s, s.B).Press("Block").Press("Unblock") },
	"decline an approval": func(s *Scene) { s.Buyer.Open(s.Exchange(s.B).Approval()).Press("Don’t allow") },
	"decline a first link": func(s *Scene) {
		s.Buyer.Open(s.IdP.Platform("New").AuthURL("resource", s.B.Issuer)).Press("Don’t allow").Refused("access_denied")
	},
	"decline a later link": func(s *Scene) {
		s.Buyer.Open(s.Platform.AuthURL("resource", s.B.Issuer)).Press("Don’t allow").Refused("access_denied")
	},
	"decline a device": func(s *Scene) {
		start := s.IdP.Platform("New").Post("/oauth/device", url.Values{"resource": {s.B.Issuer}}).OK()
		s.Buyer.Open(start.String("verification_uri_complete")).Press("Don’t allow")
	},
	"untick it": func(s *Scene) {
		form := s.Buyer.Open(s.IdP.Platform("New").AuthURL("resource", s.B.Issuer)).Form("Allow")
		s.Buyer.Submit(form.Untick("business", string(s.B.ID))).Code()
	},
	"decline while it is disabled": func(s *Scene) {
		page := s.Buyer.Open(s.IdP.Platform("New").AuthURL("resource", s.B.Issuer))
		s.Patch("businesses", s.B.Issuer, "disabled", true)
		page.Press("Don’t allow").Refused("access_denied")
		s.Patch("businesses", s.B.Issuer, "disabled", false)
	},
	"decline an approval while it is disabled": func(s *Scene) {
		page := s.Buyer.Open(s.Exchange(s.B).Approval())
		s.Patch("businesses", s.B.Issuer, "disabled", true)
		page.Press("Don’t allow").Says("Declined")
		s.Patch("businesses", s.B.Issuer, "disabled", false)
	},
	"decline an approval while its platform is disabled": func(s *Scene) {
		page := s.Buyer.Open(s.Exchange(s.B).Approval())
		s.Patch("platforms", s.Platform.ID, "disabled", true)
		page.Press("Don’t allow").Says("Declined")
		s.Patch("platforms", s.Platform.ID, "disabled", false)
	},
	"decline an approval that has expired": func(s *Scene) {
		page := s.Buyer.Open(s.Exchange(s.B).Approval())
		s.Advance(31 * time.Minute)
		page.Press("Don’t allow").Says("Declined")
		s.Exchange(s.B).Refused(400, "access_denied")
	},
	"decline a link that has expired": func(s *Scene) {
		page := s.Buyer.Open(s.IdP.Platform("New").AuthURL("resource", s.B.Issuer))
		s.Advance(31 * time.Minute)
		page.Press("Don’t allow").At("/account").Says("Declined")
	},
	"decline a link while its platform is disabled": func(s *Scene) {
		page := s.Buyer.Open(s.Platform.AuthURL("resource", s.B.Issuer))
		s.Patch("platforms", s.Platform.ID, "disabled", true)
		page.Press("Don’t allow").At("/account")
		s.Patch("platforms", s.Platform.ID, "disabled", false)
	},
	"decline its own site on a page that has expired": func(s *Scene) {
		page := s.Buyer.Open(s.SiteClient(s.B).AuthURL())
		s.Advance(31 * time.Minute)
		page.Press("Don’t allow").At("/account").Says("Declined")
	},
	"decline a device that has expired": func(s *Scene) {
		start := s.IdP.Platform("New").Post("/oauth/device", url.Values{"resource": {s.B.Issuer}}).OK()
		page := s.Buyer.Open(start.String("verification_uri_complete"))
		s.Advance(11 * time.Minute)
		page.Press("Don’t allow").Says("Declined")
	},
	"untick it while it is disabled": func(s *Scene) {
		s.Buyer.Approve(s.Exchange(s.B).Approval())
		form := s.Buyer.Open(s.Platform.AuthURL("resource", s.B.Issuer, "prompt", "consent")).Form("Allow")
		s.Patch("businesses", s.B.Issuer, "disabled", true)
		s.Buyer.Submit(form.Untick("business", string(s.B.ID))).Code()
		s.Patch("businesses", s.B.Issuer, "disabled", false)
		s.Exchange(s.B).Refused(400, "access_denied")
	},
	"decline its own sign-in": func(s *Scene) {
		s.Buyer.Open(s.SiteClient(s.B).AuthURL()).Press("Don’t allow").Refused("access_denied")
	},
	"disconnect its own sign-in": func(s *Scene) {
		s.Buyer.Link(s.SiteClient(s.B))
		s.Buyer.Open("/account").Press("Disconnect Birch")
	},
}

func TestNoStandingConsentCoversARefusedBusiness(t *testing.T) {
	for name, refuse := range waysToRefuse {
		t.Run(name, func(t *testing.T) {
			s := NewScene(t, allowStanding)
			untouched := s.Business("Cedar", "https://c.example")
			other := s.IdP.Platform("Other")
			otherToken := s.Buyer.Link(other).Access()
			refuse(s)
			s.Advance(11 * time.Minute)

			form := s.Buyer.Open("/account").Follow("Settings for Other").Form("Save")
			s.Buyer.Submit(form.Set("standing", "on", "standing.scope", Read))
			other.Exchange(otherToken, untouched.Issuer).OK()
			other.Exchange(otherToken, s.B.Issuer).Approval()

			s.Buyer.Open("/account").Press("Disconnect Scout")
			s.Tokens = s.Buyer.Link(s.Platform)
			giveStanding(s, Read)
			s.Maintain()
			s.Exchange(untouched).OK()
			s.Buyer.Approve(s.Exchange(s.B).Approval())
			s.Exchange(s.B).OK()
			other.Exchange(otherToken, s.B.Issuer).Approval() // A yes by name is for one platform.
		})
	}
}

func TestStandingConsentGivenDuringABlockDoesNotOutliveIt(t *testing.T) {
	s := NewScene(t, allowStanding)
	businessPage(s, s.B).Press("Block")
	giveStanding(s, Read)
	s.Buyer.Open("/account").Press("Unblock")
	s.Exchange(s.B).Approval()
}

func TestRefusalIsOneBuyersAndOnlyOfWhatWasRefused(t *testing.T) {
	s := NewScene(t, allowStanding)
	s.Buyer.Withdraw(s.A)
	s.Buyer.Approve(s.Exchange(s.B, "scope", Read).Approval())
	s.Buyer.Open(s.Exchange(s.B, "scope", Manage).Approval()).Press("Don’t allow")
	s.Buyer.Open("/account").Press("Disconnect")
	s.Tokens = s.Buyer.Link(s.Platform)
	giveStanding(s, Read)
	s.Exchange(s.B).OK()

	s.Buyer = s.SignUp("bo@example.com")
	s.Tokens = s.Buyer.Link(s.Platform)
	giveStanding(s, Read)
	s.Exchange(s.A).OK()
}

func TestNoStandingConsentCoversABusinessThatComesBack(t *testing.T) {
	s := NewScene(t, allowStanding)
	giveStanding(s, Read)
	for i, c := range []struct{ issuer, site, laterIssuer, laterSite string }{
		{"https://one.example", "", "https://one.example/", ""},
		{"https://two.example/auth", "", "https://TWO.example/auth", ""},
		{"https://auth.example/3", "https://three.example", "https://elsewhere.example/3", "https://three.example"},
		{"https://four.example", "", "https://auth.example/4", "https://four.example"},
	} {
		gone := s.Business("Gone", c.issuer, func(in *registry.BusinessInput) { in.Site = &c.site })
		businessPage(s, gone).Press("Block")
		Operate[admin.None](s.IdP, "DELETE", "/businesses/"+string(gone.ID), nil)
		back := s.Business("Back", c.laterIssuer, func(in *registry.BusinessInput) { in.Site = &c.laterSite })
		s.Exchange(back).Approval()

		moved := "https://moved.example/" + string(rune('a'+i))
		back = Operate[admin.Business](s.IdP, "PATCH", "/businesses/"+string(back.ID), registry.BusinessInput{Issuer: &moved, Site: new(""), EndConsents: true})
		s.Exchange(back).Approval()
	}
}

func TestNoEndsWhatAStandingConsentGaveWhileThePageWasOpen(t *testing.T) {
	for name, address := range map[string]func(*Scene) string{
		"a link":      func(s *Scene) string { return s.Platform.AuthURL("resource", s.B.Issuer) },
		"an approval": func(s *Scene) string { return s.Exchange(s.B, "scope", Manage).Approval() },
	} {
		t.Run(name, func(t *testing.T) {
			s := NewScene(t, allowStanding)
			giveStanding(s, Read)
			page := s.Buyer.Open(address(s))
			s.Exchange(s.B, "scope", Read).OK()
			page.Press("Don’t allow")
			s.Advance(11 * time.Minute)
			s.Exchange(s.B, "scope", Read).Approval()
		})
	}
}

func TestAnotherBuyersFormDeclinesNothing(t *testing.T) {
	s := NewScene(t)
	form := s.Buyer.Open(s.Exchange(s.B).Approval()).Form("Don’t allow")
	other := s.SignUp("other@example.com")
	form.Set("csrf", other.Open("/account").Form("Sign out").Values.Get("csrf"))
	Equal(t, "status", other.Submit(form).Status, http.StatusNotFound)
	s.Exchange(s.B).Approval()
}

func TestBusinessCannotShedABlockByMovingAndComingBack(t *testing.T) {
	s := NewScene(t, allowStanding)
	giveStanding(s, Read)
	businessPage(s, s.B).Press("Block")
	Operate[admin.None](s.IdP, "PATCH", "/businesses/"+string(s.B.ID), JSON{"issuer": "https://moved.example", "end_consents": true})
	s.Exchange(s.Business("Birch Tools", s.B.Issuer)).Approval()
}

func TestStoresWithdrawChangesNothingForAClientThatIsNotLinked(t *testing.T) {
	s := NewScene(t, allowStanding)
	giveStanding(s, Read)
	session := GiveConsents(s.Store(), s.Buyer.ID(), s.Platform.ID, nil)
	err := s.Store().Withdraw(t.Context(), session, "unlinked", s.B.ID) //nolint:staticcheck // Programs still call it.
	Equal(t, "error", err, storage.ErrNotFound)
	s.Exchange(s.B).OK()
}

func TestBusinessThatTakesItsOwnSiteBackIsStillCovered(t *testing.T) {
	s := NewScene(t, allowStanding)
	giveStanding(s, Read)
	for _, site := range []string{"https://birch.example", "https://brich.example", "https://birch.example"} {
		s.Patch("businesses", string(s.B.ID), "site", site)
	}
	s.Exchange(s.B).OK()
}
