package op_test

import (
	"fmt"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
)

func TestApprovalRecoversFromMissingConsent(t *testing.T) {
	s := NewScene(t)
	first := s.Exchange(s.B)
	link := first.Approval()
	Equal(t, "extras", []any{first.JSON["error_uri"], first.JSON["interval"], first.JSON["expires_in"]}, []any{link, 5.0, 1800.0})

	page := s.Buyer.Open(link).Says("Scout", "agent.example", "Birch Tools", "b.example", "See your orders", "can read all")
	Equal(t, "link after opening it and asking again", s.Exchange(s.B).Approval(), link)
	page.Press("Allow")
	Equal(t, "scope", s.Exchange(s.B).Grant()["scope"], any(Read+" "+Manage+" "+Checkout))
	s.Buyer.Open(link).Says("not open")
}

func TestApprovalLinkSurvivesSigningIn(t *testing.T) {
	s := NewScene(t)
	s.Visitor(s.Buyer.Email).Open(s.Exchange(s.B).Approval()).At("/signin").SignIn(Password).Press("Allow")
	s.Exchange(s.B).OK()
}

func TestSecondBuyerCannotUseAnApprovalLink(t *testing.T) {
	s := NewScene(t)
	link := s.Exchange(s.B).Approval()
	other := s.SignUp("bo@example.com")
	token := other.Link(s.Platform).Access()
	s.Platform.Exchange(token, s.B.Issuer).Approval()
	own := other.Open(link).Says("not open").Omits("Birch").Form("Not you")

	other.Submit(s.Buyer.Open(link).Form("Allow").Set("csrf", own.Values.Get("csrf"))).Says("not open")
	s.Exchange(s.B).Approval()
	s.Platform.Exchange(token, s.B.Issuer).Approval()
}

func TestBuyerApprovesOnlyWhatThePageShowed(t *testing.T) {
	s := NewScene(t)
	link := s.Exchange(s.B, "scope", Read).Approval()
	page := s.Buyer.Open(link)
	Equal(t, "link after asking for more", s.Exchange(s.B, "scope", Manage).Approval(), link)
	Equal(t, "ticked afterwards", s.Buyer.Open(link).Form("Allow").Values["scope."+string(s.B.ID)], []string{Manage, Read})

	page.Press("Allow")
	Equal(t, "scope", s.Exchange(s.B).Grant()["scope"], any(Read))
	s.Exchange(s.B, "scope", Manage).Approval()
}

func TestDeclineHoldsForTenMinutes(t *testing.T) {
	s := NewScene(t)
	s.Buyer.Open(s.Exchange(s.B).Approval()).Press("Don’t allow").Says("Declined")
	s.Buyer.Open(s.Exchange(s.A, "scope", Manage).Approval()).Press("Don’t allow")
	s.Advance(9 * time.Minute)
	s.Exchange(s.B).Refused(400, "access_denied")
	s.Exchange(s.A, "scope", Manage).Refused(400, "access_denied")
	s.Exchange(s.A, "scope", Read).OK()
	s.Exchange(s.A, "scope", Checkout).Approval()
	s.Advance(time.Minute)
	s.Exchange(s.B).Approval()
	s.Exchange(s.A, "scope", Manage).Approval()
}

func TestApprovalExpires(t *testing.T) {
	s := NewScene(t)
	page := s.Buyer.Open(s.Exchange(s.B).Approval())
	s.Advance(29 * time.Minute)
	Equal(t, "link", s.Exchange(s.B).Approval(), page.URL.String())
	s.Advance(time.Minute)
	page.Press("Allow").Says("not open")
	s.Exchange(s.B).Approval()
}

func TestWithdrawingVoidsTheOpenApproval(t *testing.T) {
	s := NewScene(t)
	page := s.Buyer.Open(s.Exchange(s.A, "scope", Manage).Approval())
	s.Buyer.Withdraw(s.A)
	page.Press("Allow").Says("not open")
	s.Exchange(s.A).Approval()
}

func TestOpenApprovalsAreLimited(t *testing.T) {
	s := NewScene(t)
	for i := range 49 {
		s.Exchange(s.Business("Shop", fmt.Sprintf("https://%d.example", i))).Approval()
	}
	s.Exchange(s.B).Approval()
	refusal := s.Exchange(s.A, "scope", Manage).Refused(429, "temporarily_unavailable")
	Equal(t, "Retry-After", refusal.Header.Get("Retry-After"), "60")
	s.Exchange(s.A).OK()
	s.Buyer.Approve(s.Exchange(s.B).Approval())
	s.Exchange(s.A, "scope", Manage).Approval()
}

func TestMovedBusinessLosesItsConsentsAndOpenPages(t *testing.T) {
	s := NewScene(t)
	page := s.Buyer.Open(s.Exchange(s.A, "scope", Manage).Approval())
	_, err := admin.Call[admin.Business](t.Context(), s.Admin, "PATCH", "/businesses/"+string(s.A.ID), map[string]any{"issuer": "https://new.example"})
	Contains(t, fmt.Sprint(err), "ends every buyer's consent")
	s.Patch("businesses", string(s.A.ID), "issuer", "https://a.example/auth")
	s.Exchange(s.A, "resource", "https://a.example/auth").OK()

	moved := Operate[admin.Business](s.IdP, "PATCH", "/businesses/"+string(s.A.ID), map[string]any{"issuer": "https://new.example", "end_consents": true})
	page.Press("Allow").Says("Something changed")
	s.Exchange(moved).Approval()
}

func TestLaterRequestDoesNotNarrowAnApproval(t *testing.T) {
	s := NewScene(t)
	open := s.Business("Open", "https://open.example", func(in *registry.BusinessInput) { in.Scopes = nil })
	s.Exchange(open).Approval()
	s.Buyer.Approve(s.Exchange(open, "scope", Read).Approval())
	Equal(t, "scope", s.Exchange(open).Grant()["scope"], nil)
}
