package web_test

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/storage"
)

const newPassword = "a new and longer password"

// mailScene is the usual scene on a server that has mail, with a proved address.
func mailScene(t *testing.T) (*Scene, *Mailbox) {
	box := NewMailbox(t)
	idp := Start(t, box.Use)
	s := &Scene{IdP: idp, Platform: idp.Platform("Scout"), Buyer: box.SignUp(idp, "ada@example.com"), B: idp.Business("Birch", "https://b.example")}
	s.A = idp.Business("Alder", "https://a.example", func(in *registry.BusinessInput) { in.RequiredClaims = &[]string{"email"} })
	s.Tokens = s.Buyer.Link(s.Platform, "resource", s.A.Issuer)
	box.Next(s.Buyer.Email, "Scout is now connected")
	return s, box
}

func reset(idp *IdP, box *Mailbox, email string) (*Buyer, Page) {
	b := idp.Visitor(email)
	page := b.Open("/signin").Follow("Forgotten").Press("Send a code", "email", strings.ToUpper(email))
	return b, page.Press("Continue", "code", box.Next(email, "Reset").Code())
}

func TestAddressIsProvedBeforeTheAccountExists(t *testing.T) {
	s, box := mailScene(t)
	Equal(t, "email_verified", s.Exchange(s.A).Grant()["email_verified"], any(true))
	b := s.Visitor("bo@example.com")
	page := b.Open("/signup").Press("Create account", "email", b.Email, "password", Password)
	code := box.Next(b.Email, "Confirm").Code()
	s.Visitor(b.Email).SignIn(Password).Says("do not match")
	page.Press("Continue", "code", "BBBB-BBBB").Says("not right").Press("Continue", "code", " "+strings.ToLower(strings.Replace(code, "-", " ", 1))).At("/account")
}

func TestMailedCodeAllowsFiveGuessesAndFifteenMinutes(t *testing.T) {
	s, box := mailScene(t)
	begin := func() (Page, string) {
		return s.Visitor("").Open("/reset").Press("Send a code", "email", s.Buyer.Email), box.Next(s.Buyer.Email, "Reset").Code()
	}
	page, code := begin()
	for range 5 {
		page.Press("Continue", "code", "BBBB-BBBB").Says("not right")
	}
	page.Press("Continue", "code", code).Says("tried too often")
	page, code = begin()
	s.Advance(15 * time.Minute)
	page.Press("Continue", "code", code).Says("has expired")
}

func TestNoPageRevealsWhetherAnAddressHasAnAccount(t *testing.T) {
	s, box := mailScene(t)
	other := box.SignUp(s.IdP, "eve@example.com")
	for route, button := range map[string]string{"/signup": "Create account", "/reset": "Send a code", "/account/profile/email": "Continue"} {
		var seen [2]string
		for i, email := range []string{"ada@example.com", "bo@example.com"} {
			page := other.Open(route).Press(button, "email", email, "password", Password)
			seen[i] = strings.ReplaceAll(fmt.Sprint(page.Status, page.Text(), page.Press("Continue", "code", "").Text()), email, "")
		}
		Equal(t, route, seen[0], seen[1])
	}
	Equal(t, "code for a taken address", box.Next("ada@example.com", "already have").Code(), "")
}

func TestMailToOneAddressIsLimitedAndFailuresNameNobody(t *testing.T) {
	box := NewMailbox(t)
	idp := Start(t, box.Use)
	for _, words := range append(slices.Repeat([]string{"Check your mail"}, 5), "Too many attempts") {
		idp.Visitor("").Open("/signup").Press("Create account", "email", "nobody@example.com", "password", Password).Says(words)
	}
	idp.Stop()
	Contains(t, idp.Log.String(), "mail was not sent")
	Lacks(t, idp.Log.String(), "nobody")
}

func TestChangedAddressCountsOnlyOnceProved(t *testing.T) {
	s, box := mailScene(t)
	_, halfDone := reset(s.IdP, box, s.Buyer.Email)
	page := s.Buyer.Open("/account/profile/email").Press("Continue", "email", "new@example.com")
	Equal(t, "email meanwhile", s.Exchange(s.A).Grant()["email"], any("ada@example.com"))
	page.Press("Continue", "code", box.Next("new@example.com", "Confirm").Code()).Says("new@example.com Confirmed")
	Contains(t, box.Next("ada@example.com", "A change").Body, "address of your account was changed")
	Equal(t, "a reset through the old address", halfDone.Press("Save", "password", newPassword).Status, 404)

	s.Config.SMTPURL = ""
	s.Restart()
	s.Buyer.Open("/account/profile/email").Press("Continue", "email", "third@example.com")
	Equal(t, "email_verified without mail", s.Exchange(s.A).Grant()["email_verified"], any(false))
	s.Visitor("").Open("/reset").Says("recovery link")
}

func TestTakeoverSurvivesNeitherResetNorRecovery(t *testing.T) {
	for name, words := range map[string]string{"reset": "Reset your password", "recovery": "Used a recovery link"} {
		t.Run(name, func(t *testing.T) {
			s, box := mailScene(t)
			thief := s.Buyer
			app := s.Buyer.SetUpApp()
			code := thief.Code(s.Platform, "prompt", "consent")
			approval := s.Exchange(s.B).Approval()
			halfSignedIn := s.Visitor(thief.Email).SignIn(Password)

			owner, page := reset(s.IdP, box, thief.Email)
			if name == "recovery" {
				link := owner.RecoveryLink(false)
				s.Get(link).OK() // As a mail scanner would.
				page = owner.Open(link)
			}
			page.Press("Save", "password", newPassword).Says("not right")
			s.Exchange(s.A).OK()
			page.Press("Save", "password", newPassword, "code", app.NextCode()).Says("must connect again")
			Equal(t, "second use", owner.Open(page.URL.String()).Status, 404)

			thief.Open("/account").At("/signin").SignIn(Password).Says("do not match")
			halfSignedIn.Press("Continue", "code", app.NextCode()).Says("has expired")
			s.Exchange(s.A).Refused(400, "invalid_request")
			s.Platform.Refresh(s.Tokens.Refresh()).Refused(400, "invalid_grant")
			s.Platform.Redeem(code).Refused(400, "invalid_grant")
			owner.Open(s.Platform.AuthURL("prompt", "none")).Refused("consent_required")
			owner.Open(approval).Says("not open")
			owner.Open("/account/activity").Says(words)
			Equal(t, "acr, under the consent that stays", signInOf(s, owner)[0], any("2"))
			box.Next(owner.Email, "A change")
		})
	}
}

func TestRecoveryLinkProvesNoAddressAndResetsFactorsOnlyOnPurpose(t *testing.T) {
	s := NewScene(t)
	s.Buyer.SetUpApp()
	late := s.Buyer.RecoveryLink(true)
	s.Advance(15 * time.Minute)
	Equal(t, "an old link", s.Buyer.Open(late).Status, 404)

	owner := s.Visitor(s.Buyer.Email)
	owner.Open(owner.RecoveryLink(true)).Press("Save", "password", newPassword).Says("Set up").Follow("Profile").Says("Not confirmed")
	Equal(t, "sign-in", signInOf(s, owner), []any{"1", []any{"link"}})
	s.Visitor(owner.Email).SignIn(newPassword).At("/account")
}

func TestFirstProofOfAnAddressClearsWhatASquatterSetUp(t *testing.T) {
	s := NewScene(t)
	box := NewMailbox(t)
	s.Buyer.SetUpApp()
	s.Buyer.Open("/account/profile/details").Press("Save", "street", "The squatter's street")
	Must(s.Server.Admin.Store.ChangeAccount(t.Context(), Operate[admin.Buyer](s.IdP, "GET", "/buyers/"+s.Buyer.Email, nil).ID, func(a *storage.Account) (storage.ActivityKind, error) {
		a.Buyer.Operator = true
		a.Passkeys = []*storage.Passkey{{ID: "key", Buyer: a.Buyer.ID, Name: "The squatter's key"}}
		return "", nil
	}))
	box.Use(&s.Config)
	s.Restart()

	owner, page := reset(s.IdP, box, s.Buyer.Email)
	page.Says("never confirmed").Press("Save", "password", newPassword).Says("Set up").Omits("squatter").Follow("Profile").Says("Confirmed").Omits("squatter")
	owner.Open("/account").Says("No agent is connected")
	s.Platform.Exchange(owner.Link(s.Platform).Access(), s.A.Issuer).Approval()
	Equal(t, "operator", Operate[admin.Buyer](s.IdP, "GET", "/buyers/"+owner.Email, nil).Operator, false)
}

func TestRecoveryUndoesAThiefsAddressAndPasskey(t *testing.T) {
	s, box := mailScene(t)
	owner := s.Visitor(s.Buyer.Email)
	link := owner.RecoveryLink(false)
	id := Operate[admin.Buyer](s.IdP, "GET", "/buyers/"+owner.Email, nil).ID
	s.Buyer.Open("/account/profile/email").Press("Continue", "email", "eve@example.com").Press("Continue", "code", box.Next("eve@example.com", "Confirm").Code())
	s.Buyer.Open("/account/security/password").Press("Save", "password", "the thief's password")
	Must(s.Server.Admin.Store.ChangeAccount(t.Context(), id, func(a *storage.Account) (storage.ActivityKind, error) {
		a.Passkeys = []*storage.Passkey{{ID: "own", Buyer: id, Name: "Own phone"}, {ID: "planted", Buyer: id, Name: "Planted"}}
		return "", nil
	}))
	page := owner.Open(link).Says("eve@example.com", "Planted").Press("Save", "email", owner.Email, "password", newPassword, "remove", "planted")
	page.Says("Own phone").Omits("Planted").Follow("Profile").Says("ada@example.com Not confirmed")
}

func TestMailedRecoveryLinkEndsWithItsAddress(t *testing.T) {
	s, box := mailScene(t)
	Operate[admin.None](s.IdP, "POST", "/buyers/"+s.Buyer.Email+"/recovery-mail", nil)
	link := regexp.MustCompile(`http\S+`).FindString(box.Next(s.Buyer.Email, "Get back").Body)
	opened := s.Visitor("").Open(link).Says("Choose a new password")
	s.Buyer.Open("/account/profile/email").Press("Continue", "email", "new@example.com").Press("Continue", "code", box.Next("new@example.com", "Confirm").Code())
	Equal(t, "status", opened.Press("Save", "password", newPassword).Status, 404)
}

func TestRecoveryThatReplacesTheAddressTellsTheOldOne(t *testing.T) {
	s, box := mailScene(t)
	s.Visitor("").Open(s.Buyer.RecoveryLink(false)).Press("Save", "email", "eve@example.com", "password", newPassword)
	Contains(t, box.Next(s.Buyer.Email, "A change").Body, "address of your account was changed")
}
