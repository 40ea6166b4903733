package op_test

import (
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
)

func TestStepUpHoldsForItsFamilyAndBusiness(t *testing.T) {
	s := NewScene(t)
	sibling := s.Buyer.Link(s.Platform, "resource", s.B.Issuer).Access()
	before := s.Exchange(s.A, "max_age", "600").Grant()["auth_time"].(float64)
	s.Advance(20 * time.Minute)

	page := s.Buyer.Open(s.Exchange(s.A, "max_age", "0").Approval()).Says("needs a recent sign-in")
	s.Buyer.Submit(page.Form("Don’t allow").Set("decision", "allow")).Says("Something changed")
	page.Follow("Sign in again").SignIn(Password).Press("Allow").Says("Allowed")
	s.Advance(50 * time.Second)
	if after := s.Exchange(s.A, "max_age", "0").Grant()["auth_time"].(float64); after < before+1200 {
		t.Errorf("auth_time went from %v to %v", before, after)
	}
	Equal(t, "auth_time elsewhere", s.Exchange(s.B).Grant()["auth_time"], any(before))
	s.Exchange(s.B, "max_age", "600").Approval()
	s.Platform.Exchange(sibling, s.A.Issuer, "max_age", "600").Approval()

	s.Advance(11 * time.Second)
	s.Exchange(s.A, "max_age", "0").Approval()
	s.Exchange(s.A, "max_age", "600").OK()
}

func TestStepUpToAStrongerSignIn(t *testing.T) {
	s := NewScene(t)
	s.Exchange(s.A, "acr_values", "gold phr 1").OK()
	app := s.Buyer.SetUpApp()
	page := s.Buyer.Open(s.Exchange(s.A, "acr_values", "phr 2").Approval()).Says("an authenticator app as a second step")
	page.Follow("Sign in again").SignIn(Password).Press("Continue", "code", app.NextCode()).Press("Allow")
	Equal(t, "acr", s.Exchange(s.A, "acr_values", "phr 2").Grant()["acr"], any("2"))

	s.Buyer.Open(s.Exchange(s.A, "acr_values", "phr").Approval()).Says("with a passkey").Press("Don’t allow")
	s.Exchange(s.A, "acr_values", "phr").Refused(400, "access_denied")
	s.Exchange(s.A).OK()
}

func TestStepUpCoversNoFamilyThatAskedAfterThePageWasShown(t *testing.T) {
	s := NewScene(t)
	sibling := s.Buyer.Link(s.Platform).Access()
	s.Advance(20 * time.Minute)
	page := s.Buyer.Open(s.Exchange(s.A, "max_age", "600").Approval()).Follow("Sign in again").SignIn(Password)
	s.Platform.Exchange(sibling, s.A.Issuer, "max_age", "600").Approval()
	page.Press("Allow")
	s.Exchange(s.A, "max_age", "600").OK()
	s.Platform.Exchange(sibling, s.A.Issuer, "max_age", "600").Approval()
}

func TestAuthorizationCanDemandAStrongerSignIn(t *testing.T) {
	s := NewScene(t)
	app := s.Buyer.SetUpApp()
	s.Buyer.Open(s.Platform.AuthURL("acr_values", "2", "prompt", "none")).Refused("login_required")
	page := s.Buyer.Open(s.Platform.AuthURL("acr_values", "2")).Follow("Sign in again").SignIn(Password).Press("Continue", "code", app.NextCode()).Press("Allow")
	Equal(t, "acr", s.Platform.Exchange(s.Platform.Redeem(page.Code()).Access(), s.A.Issuer).Grant()["acr"], any("2"))
}
