package web_test

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
)

func signInOf(s *Scene, b *Buyer) []any {
	grant := s.Platform.Exchange(b.Link(s.Platform).Access(), s.A.Issuer).Grant()
	return []any{grant["acr"], grant["amr"]}
}

func TestSecondFactorIsDemandedAndEachCodeWorksOnce(t *testing.T) {
	s := NewScene(t)
	s.Buyer.Open("/account/security/app").Press("Turn on", "code", "000000").Says("not right")
	earlier := s.Visitor(s.Buyer.Email)
	earlier.SignIn(Password).At("/account")
	app := s.Buyer.SetUpApp()
	earlier.Open("/account").At("/signin")
	Equal(t, "the sign-in from before", signInOf(s, s.Buyer), []any{"1", []any{"pwd"}})

	b := s.Visitor(s.Buyer.Email)
	page := b.SignIn(Password)
	b.Open("/account").At("/signin")
	code := app.NextCode()
	page.Press("Continue", "code", code[:3]+" "+code[3:]).At("/account")
	Equal(t, "with the app", signInOf(s, b), []any{"2", []any{"pwd", "otp", "mfa"}})

	typed := strings.ToLower(strings.ReplaceAll(app.RecoveryCodes[0], "-", " "))
	s.Visitor(b.Email).SignIn(Password).Press("Continue", "code", code).Says("not right").Press("Continue", "code", typed).At("/account")
	s.Visitor(b.Email).SignIn(Password).Press("Continue", "code", typed).Says("not right")
	b.Open("/account/security").Says("9 recovery codes").Follow("Change: Authenticator").Press("Make new")
	s.Visitor(b.Email).SignIn(Password).Press("Continue", "code", app.RecoveryCodes[1]).Says("not right")

	b.Open("/account/security/app").Press("Turn off")
	s.Visitor(b.Email).SignIn(Password).At("/account")
}

func TestSecondFactorGuessesAreLimited(t *testing.T) {
	s := NewScene(t)
	app := s.Buyer.SetUpApp()
	for range 10 {
		s.Visitor(s.Buyer.Email).SignIn(Password).Press("Continue", "code", "000000").Says("not right")
	}
	s.Visitor(s.Buyer.Email).SignIn(Password).Press("Continue", "code", app.NextCode()).Says("Too many attempts")
}

func TestSensitiveChangesNeedAFreshSignIn(t *testing.T) {
	s := NewScene(t)
	form := s.Buyer.Open("/account/security/password").Form("Save").Set("password", "somebody else's choice", "email", "eve@example.com")
	s.Advance(11 * time.Minute)
	for _, route := range []string{"security/password", "security/passkeys", "security/passkeys/x", "security/app", "profile/details", "profile/email", "profile/data", "profile/delete"} {
		form.Action = s.URL("/account/" + route)
		s.Buyer.Submit(form).Says("Confirm it is you")
	}
	s.Buyer.Open("/account/security/password").SignIn(Password).At("/account/security/password")
}

func TestOtherBrowsersAreSignedOut(t *testing.T) {
	s := NewScene(t)
	browser := func(userAgent string) *Buyer {
		b := s.Visitor(s.Buyer.Email)
		b.Browser.Header.Set("User-Agent", userAgent)
		b.SignIn(Password).At("/account")
		return b
	}
	phone := browser("Mozilla/5.0 (iPhone) Safari/604.1")
	laptop := browser("Mozilla/5.0 (Windows NT 10.0) Firefox/140.0")
	s.Buyer.Open("/account/security").Press("Sign out Safari, iPhone")
	phone.Open("/account").At("/signin")
	laptop.Open("/account").At("/account")

	s.Buyer.Open("/account/security/password").Press("Save", "password", "a new and longer password").Says("password is changed")
	laptop.Open("/account").SignIn(Password).Says("do not match").SignIn("a new and longer password").At("/account")
}

func TestProfileReachesGrantsAndSubSurvivesANewAddress(t *testing.T) {
	s := NewScene(t)
	s.Patch("businesses", s.B.Issuer, "required_claims", []string{"email", "phone_number", "address"})
	s.Buyer.Approve(s.Exchange(s.B).Approval())
	before := s.Exchange(s.B).Grant()
	s.Buyer.Open("/account/profile/details").Press("Save", "phone", "call me", "locality", "Leeds").Says("Enter digits").
		Press("Save", "phone", " +44 (0)20 7946‑0000", "street", "1 Mill Lane").Says("1 Mill Lane, Leeds")
	s.SignUp("bo@example.com")
	s.Buyer.Open("/account/profile/email").Press("Continue", "email", "BO@example.com").Says("already has an account").Press("Continue", "email", "new@example.com")

	grant := s.Exchange(s.B).Grant()
	Equal(t, "grant", []any{grant["sub"], grant["email"], grant["email_verified"], grant["phone_number"], grant["address"]},
		[]any{before["sub"], "new@example.com", false, "+442079460000", map[string]any{"street_address": "1 Mill Lane", "locality": "Leeds"}})
}

func TestExportHoldsTheDataAndNoSecret(t *testing.T) {
	s := NewScene(t)
	s.Buyer.SetUpApp()
	s.Exchange(s.A).OK()
	s.Maintain()
	s.SignUp("bo@example.com").Link(s.Platform, "resource", s.B.Issuer)
	file := s.Buyer.Open("/account/profile/data").Press("Download")
	Contains(t, file.Header.Get("Content-Disposition"), "attachment")
	Contains(t, file.Body, "ada@example.com", "Alder Books", Read, `"count": 1`, `"kind": "totp_added"`, `"authenticator_app": true`)
	Lacks(t, file.Body, "argon2", "digest", "Birch", "null")
	var export struct{ Links, Consents, Activity, Grants []JSON }
	Check(t, json.Unmarshal([]byte(file.Body), &export))
	fieldsOf := func(records []JSON) string { return strings.Join(slices.Sorted(maps.Keys(records[0])), " ") }
	Equal(t, "a link", fieldsOf(export.Links), "buyer client created scopes")
	Equal(t, "a consent", fieldsOf(export.Consents), "business buyer client given scopes")
	Equal(t, "an activity", fieldsOf(export.Activity), "buyer expires id kind time")
	Equal(t, "an hour's grants", fieldsOf(export.Grants), "business buyer client count expires hour last")
}

func TestDeletedAccountEndsAllAccess(t *testing.T) {
	s := NewScene(t)
	sub := s.Exchange(s.A).Grant()["sub"]
	s.Buyer.Open("/account/profile/delete").Press("Delete it").Says("Your account is deleted")
	s.Exchange(s.A).Refused(400, "invalid_request")
	s.Buyer.SignIn(Password).Says("do not match")
	again := s.SignUp(s.Buyer.Email).Link(s.Platform, "resource", s.A.Issuer)
	if s.Platform.Exchange(again.Access(), s.A.Issuer).Grant()["sub"] == sub {
		t.Error("a new account inherited the sub")
	}
}
