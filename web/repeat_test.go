package web_test

import (
	"net/url"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/base/webclient"
)

// twin returns the browser as it is now. It stands for a second click, which leaves before the first one's cookies have come.
func twin(idp *IdP, b *Buyer) *Buyer {
	address := Must(url.Parse(idp.Issuer))
	copied := idp.Visitor(b.Email)
	copied.Browser.Client.Jar.SetCookies(address, b.Browser.Client.Jar.Cookies(address))
	return copied
}

func TestDoubleClickOnAllowReachesThePlatform(t *testing.T) {
	s := NewScene(t)
	form := s.Buyer.Open(s.Platform.AuthURL("resource", s.B.Issuer)).Form("Allow")
	pages := Race(4, func(int) Page { return s.Buyer.Submit(form) })
	code := pages[0].Code()
	for _, page := range pages {
		Equal(t, "code", page.Code(), code)
	}
	s.Platform.Redeem(code).OK()
	s.Platform.Redeem(code).Refused(400, "invalid_grant")
}

func TestOnlyTheBrowserThatAllowedGetsTheCodeAgain(t *testing.T) {
	s := NewScene(t)
	page := s.Buyer.Open(s.Platform.AuthURL("resource", s.B.Issuer))
	form := page.Form("Allow")
	code := s.Buyer.Submit(form).Code()

	elsewhere := s.Visitor(s.Buyer.Email)
	own := elsewhere.SignIn(Password).Form("Withdraw").Values.Get("csrf")
	for _, reply := range []Page{elsewhere.Submit(form), elsewhere.Submit(form.Set("csrf", own)), elsewhere.Open(page.URL.String())} {
		Lacks(t, reply.URL.String()+reply.Body, code)
	}
}

func TestBackAfterAnAnswerOffersTheWayBack(t *testing.T) {
	s := NewScene(t)
	page := s.Buyer.Open(s.Platform.AuthURL("resource", s.B.Issuer))
	code := page.Press("Allow").Code()
	wayBack := func(words string) string {
		return Must(s.Buyer.Open(page.URL.String()).Says(words).Link("Go back to agent.example"))
	}
	Contains(t, wayBack("You have allowed this"), Callback, code)

	// Once the code is used, bringing it again would make the platform lose its tokens.
	s.Platform.Redeem(code).OK()
	Equal(t, "link", wayBack("You have allowed this"), "https://agent.example/")
	s.Advance(5 * time.Second)
	Lacks(t, page.Press("Allow").Says("You have allowed this").Body, code)

	page = s.Buyer.Open(s.Platform.AuthURL("prompt", "consent"))
	page.Press("Don").Refused("access_denied")
	Contains(t, wayBack("You have declined this"), "error=access_denied")
}

func TestChangeOfMindAfterAllowHolds(t *testing.T) {
	for name, change := range map[string]func(*Scene, Page) *webclient.Form{
		"Don't allow": func(_ *Scene, page Page) *webclient.Form { return page.Form("Don") },
		"unticked": func(s *Scene, page Page) *webclient.Form {
			return page.Form("Allow").Untick("business", string(s.B.ID))
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := NewScene(t)
			page := s.Buyer.Open(s.Platform.AuthURL("resource", s.B.Issuer))
			s.Platform.Redeem(page.Press("Allow").Code()).OK()
			s.Buyer.Submit(change(s, page))
			s.Exchange(s.B).Refused(400, "access_denied")

			page.Press("Allow") // Nor does the old form give it back.
			s.Exchange(s.B).Refused(400, "access_denied")
		})
	}
}

func TestEveryFormTakesASecondClick(t *testing.T) {
	const newPassword = "a new and longer password"
	box := NewMailbox(t)
	idp := Start(t, box.Use)
	shop := idp.Business("Alder Books", "https://a.example")
	platform := idp.Platform("Scout")
	b := idp.Visitor("ada@example.com")
	// twice sends a form again, both before and after the first answer's cookies have come.
	twice := func(page Page, button string, fields ...string) Page {
		t.Helper()
		form := page.Form(button).Set(fields...)
		early := twin(idp, b)
		first := b.Submit(form)
		for _, again := range []Page{early.Submit(form), b.Submit(form)} {
			Equal(t, button+" again", []any{again.Status, again.URL.String()}, []any{first.Status, first.URL.String()})
		}
		return first
	}

	page := twice(b.Open("/signup"), "Create account", "email", b.Email, "password", Password)
	twice(page, "Continue", "code", box.Next(b.Email, "Confirm").Code()).At("/account")
	twice(b.Open("/signout"), "Sign out")
	twice(b.Open("/signin"), "Sign in", "email", b.Email, "password", Password).At("/account")

	token := platform.Redeem(twice(b.Open(platform.AuthURL()), "Allow").Code()).OK().Access()
	twice(b.Open(platform.Exchange(token, shop.Issuer).Approval()), "Allow").Says("Allowed")
	twice(b.Open("/account"), "Withdraw Alder").Says("Withdrawn")
	twice(b.Open(platform.Exchange(token, shop.Issuer).Approval()), "Don")

	device := platform.Post("/oauth/device", url.Values{}).OK()
	twice(twice(b.Open("/device"), "Continue", "user_code", device.String("user_code")), "Allow")
	platform.Poll(device).OK()

	twice(b.Open("/account/security/password"), "Save", "password", newPassword).At("/account/security")
	page = twice(b.Open("/account/profile/email"), "Continue", "email", "new@example.com")
	twice(page, "Continue", "code", box.Next("new@example.com", "Confirm").Code()).Says("new@example.com")

	twice(b.Open("/signout"), "Sign out")
	page = twice(b.Open("/reset"), "Send a code", "email", "new@example.com")
	page = twice(page, "Continue", "code", box.Next("new@example.com", "Reset").Code())
	twice(page, "Save", "password", Password).Says("Your password is changed")
	twice(b.Open("/account/profile/delete"), "Delete it").Says("deleted")
}

func TestReloadShowsTheSameRecoveryCodes(t *testing.T) {
	s := NewScene(t)
	s.Buyer.SetUpApp()
	form := s.Buyer.Open("/account/security/app").Form("Make new")
	shown := s.Buyer.Submit(form).Text()
	s.Advance(2 * time.Minute)
	Equal(t, "page", s.Buyer.Submit(form).Text(), shown)
}

func TestSignInFormInAnotherTabGoesOn(t *testing.T) {
	s := NewScene(t)
	b := s.Visitor(s.Buyer.Email)
	waiting := b.Open(s.Platform.AuthURL("resource", s.B.Issuer)).At("/signin")
	b.Open("/signin").SignIn(Password).At("/account")
	waiting.SignIn(Password).Says("Birch Tools").Press("Allow").Code()

	forged := waiting.Form("Sign in").Set("csrf", "made up")
	Equal(t, "a forged form", b.Submit(forged).Status, 403)
}

func TestOldSignInFormDoesNotOutliveSignOut(t *testing.T) {
	s := NewScene(t)
	b := s.Visitor(s.Buyer.Email)
	form := b.Open("/signin").Form("Sign in").Set("email", b.Email, "password", Password)
	before := twin(s.IdP, b)
	b.Submit(form).At("/account")
	b.Open("/signout").Press("Sign out")
	b.Submit(form)
	b.Open("/account").At("/signin")
	before.Submit(form)
	before.Open("/account").At("/signin")
}

func TestLateNoTakesAnAllowBack(t *testing.T) {
	s := NewScene(t)
	page := s.Buyer.Open(s.Platform.AuthURL("prompt", "consent"))
	code := page.Press("Allow").Code()
	page.Press("Don").Refused("access_denied")
	page.Press("Don").Refused("access_denied")
	s.Platform.Redeem(code).Refused(400, "invalid_grant")
	Lacks(t, s.Buyer.Open(page.URL.String()).Says("You have declined this").Body, code)
	s.Exchange(s.A).OK()

	newcomer := s.IdP.Platform("Newcomer")
	page = s.Buyer.Open(newcomer.AuthURL())
	tokens := newcomer.Redeem(page.Press("Allow").Code()).OK()
	page.Press("Don").At("/account").Omits("Newcomer")
	newcomer.Refresh(tokens.Refresh()).Refused(400, "invalid_grant")
}

func TestRepeatedNoIsNeverJustAnEcho(t *testing.T) {
	s := NewScene(t)
	approval := s.Buyer.Open(s.Exchange(s.B).Approval())
	approval.Press("Don").Says("Declined")
	elsewhere := s.Visitor(s.Buyer.Email)
	elsewhere.SignIn(Password)
	elsewhere.Link(s.Platform, "resource", s.B.Issuer)
	s.Exchange(s.B).OK()
	approval.Press("Don").Says("Declined")
	s.Exchange(s.B).Refused(400, "access_denied")
}

func TestFormThatIsSentAgainAfterAnotherIsCarriedOut(t *testing.T) {
	s := NewScene(t)
	page := s.Buyer.Open("/account/security/password")
	for _, password := range []string{"the first new password", "the second new password", "the first new password"} {
		page.Press("Save", "password", password)
		s.Visitor(s.Buyer.Email).SignIn(password).At("/account")
	}
}

func TestFaultyFormGetsAPage(t *testing.T) {
	s := NewScene(t)
	s.Buyer.Open(s.Exchange(s.B).Approval()).Press("Allow", "shown_at", "x").Says("Go to your account")
}
