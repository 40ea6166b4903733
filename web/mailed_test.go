package web_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
)

const ada = "ada@example.com"

func withMail(t *testing.T, configure ...func(*server.Config)) (*IdP, *Mailbox) {
	box := NewMailbox(t)
	return Start(t, append(configure, box.Use)...), box
}

func methods(names ...string) func(*server.Config) {
	return func(c *server.Config) { c.SignInMethods = names }
}

func needing(claims ...string) func(*registry.BusinessInput) {
	return func(in *registry.BusinessInput) { in.RequiredClaims = &claims }
}

// byCode returns a buyer who has signed in by a mailed code, in a new browser.
func byCode(idp *IdP, box *Mailbox) *Buyer {
	email := ada
	b := idp.Visitor(email)
	box.SignIn(b.Open("/signin")).At("/account")
	return b
}

func otherThan(codes ...string) string {
	for n := 0; ; n++ {
		if guess := fmt.Sprintf("%06d", n); !strings.Contains(strings.Join(codes, " "), guess) {
			return guess
		}
	}
}

func TestNewBuyerGoesFromAddressToCodeToConsent(t *testing.T) {
	idp, box := withMail(t)
	shop := idp.Business("Alder Books", "https://a.example", needing("email"))
	p := idp.Platform("Scout")
	first := idp.Visitor(ada).Open(p.AuthURL("resource", shop.Issuer, "scope", "openid email"))
	Equal(t, "main button", first.Form("Email me a code").Values.Get("method"), "code")
	Contains(t, first.Body, `autocomplete="username webauthn"`)

	second, code := box.AskForCode(first)
	Contains(t, second.Body, `autocomplete="one-time-code"`, `inputmode="numeric"`)
	third := second.Press("Continue", "code", code).Omits("passkey")
	grant := p.Exchange(p.Redeem(third.Press("Allow").Code()).OK().Access(), shop.Issuer).Grant()
	Equal(t, "grant", []any{grant["email"], grant["email_verified"], grant["amr"]}, []any{ada, true, []any{"email"}})
	Lacks(t, idp.Log.String(), ada, `"`+code+`"`)
}

func TestKnownAndNewAddressesReadTheSame(t *testing.T) {
	idp, box := withMail(t)
	box.SignUp(idp, "known@example.com")
	seen := func(email string) []string {
		asking := idp.Visitor(email).Open("/signin").Press("Email me a code", "email", email)
		mail := box.Next(email, " is your ")
		wrong := asking.Press("Continue", "code", otherThan(mail.Code()))
		all := fmt.Sprint(asking.Status, asking.Text(), "\n", wrong.Status, wrong.Text(), "\n", mail.Subject, mail.Body, mail.HTML)
		return strings.Split(strings.NewReplacer(email, "", mail.Code(), "").Replace(all), "\n")
	}
	Equal(t, "what a stranger sees", seen("fresh@example.com"), seen("known@example.com"))
}

func TestCodeIsTakenHoweverItIsPasted(t *testing.T) {
	idp, box := withMail(t)
	inDigits := func(zero rune) func(string) string {
		return func(code string) string { return strings.Map(func(r rune) rune { return r - '0' + zero }, code) }
	}
	for i, paste := range []func(string) string{
		func(code string) string { return " " + code + "\r\n" },
		func(code string) string { return code[:3] + "-" + code[3:] },
		func(code string) string { return code[:3] + "\u00a0" + code[3:] + "\u200b" },
		func(code string) string { return strings.Join(strings.Split(code, ""), " ") },
		func(code string) string { return code + " is your Mall 24 code" },
		inDigits('０'),
		inDigits('٠'),
	} {
		asking, code := box.AskForCode(idp.Visitor(fmt.Sprint(i, ada)).Open("/signin"))
		asking.Press("Continue", "code", paste(code)).At("/account")
	}
}

func TestCodeWorksOnceAndOnlyInItsBrowser(t *testing.T) {
	idp, box := withMail(t)
	owner := idp.Visitor(ada)
	asking, code := box.AskForCode(owner.Open("/signin"))
	copied := twin(idp, owner)

	thief := idp.Visitor(ada)
	own, ownCode := box.AskForCode(thief.Open("/signin"))
	if ownCode != code {
		own.Press("Continue", "code", code).Says("not right")
	}
	thief.Submit(own.Form("Continue").Set("ticket", asking.URL.Query().Get("ticket"), "code", code, "form_id", ""))
	thief.Open("/account").At("/signin")

	form := asking.Form("Continue").Set("code", code)
	owner.Submit(form).At("/account")
	copied.Submit(form.Set("form_id", "not a second click"))
	copied.Open("/account").At("/signin")
}

func TestCodeLastsTenMinutesAndFiveTries(t *testing.T) {
	idp, box := withMail(t)
	after := func(wait time.Duration, wrongTries int) Page {
		asking, code := box.AskForCode(idp.Visitor(ada).Open("/signin"))
		for range wrongTries {
			asking = asking.Press("Continue", "code", otherThan(code))
		}
		idp.Advance(wait)
		return asking.Press("Continue", "code", code)
	}
	after(9*time.Minute, 4).At("/account")
	after(0, 5).Says("tried too often")
	late := after(10*time.Minute, 0).Says("expired")
	late.Press("Send again").Press("Continue", "code", box.Next(ada, " is your ").Code()).At("/account")
}

func TestLateFirstMailWorksAfterSendAgain(t *testing.T) {
	idp, box := withMail(t)
	for _, which := range []int{0, 1} {
		asking, first := box.AskForCode(idp.Visitor(ada).Open("/signin"))
		asking = asking.Press("Send again").Says("another code")
		codes := []string{first, box.Next(ada, " is your ").Code()}
		asking.Press("Continue", "code", codes[which]).At("/account")
	}
}

// guessUntilStopped guesses wrongly from ever new browsers and networks, and returns how many guesses were looked at.
func guessUntilStopped(idp *IdP, box *Mailbox) (guesses int) {
	for network := range 10 {
		asking, code := box.AskForCode(from(idp, ada, network).Open("/signin"))
		if len(code) != 6 {
			break
		}
		for range 5 {
			asking = asking.Press("Continue", "code", otherThan(code)).Says("not right")
			guesses++
		}
	}
	return guesses
}

func TestGuessesAtAnAddressAreBoundedAndItsOwnerStillGetsIn(t *testing.T) {
	idp, box := withMail(t, behindProxy)
	known := byCode(idp, box)
	early, earlyCode := box.AskForCode(from(idp, ada, 100).Open("/signin"))
	Equal(t, "guesses", guessUntilStopped(idp, box), 20)
	idp.Restart()
	early.Press("Continue", "code", earlyCode).Says("a longer one")

	asking, code := box.AskForCode(from(idp, ada, 101).Open("/signin"))
	Equal(t, "length of the code", len(code), len("ABCD-EFGH-JKLM"))
	asking.Says("Twelve letters").Press("Continue", "code", strings.ToLower(code)).At("/account")

	asking, code = box.AskForCode(known.Open("/signin?again=1"))
	Equal(t, "length of a known browser's code", len(code), 6)
	asking.Press("Continue", "code", code).At("/account")

	idp.Advance(60 * time.Hour)
	Equal(t, "guesses regained in 60 hours", guessUntilStopped(idp, box), 5)
}

func TestSquatterHasNoAllowanceOfTheirOwn(t *testing.T) {
	idp := Start(t, behindProxy)
	squatter := idp.SignUp(ada)
	box := NewMailbox(t)
	box.Use(&idp.Config)
	idp.Restart()
	guessUntilStopped(idp, box)
	asking, _ := box.AskForCode(squatter.Open("/signin?again=1"))
	asking.Says("Twelve letters")
}

func TestGuessAtSeveralLiveCodesCountsForEach(t *testing.T) {
	idp, box := withMail(t, behindProxy)
	asking, first := box.AskForCode(from(idp, ada, 100).Open("/signin"))
	asking = asking.Press("Send again").Press("Send again")
	wrong := otherThan(first, box.Next(ada, " is your ").Code(), box.Next(ada, " is your ").Code())
	for range 5 {
		asking = asking.Press("Continue", "code", wrong)
	}
	Equal(t, "guesses left", guessUntilStopped(idp, box), 5)
}

func TestParallelGuessesGainNothing(t *testing.T) {
	idp, box := withMail(t)
	b := idp.Visitor(ada)
	asking, code := box.AskForCode(b.Open("/signin"))
	Race(12, func(i int) Page {
		return b.Submit(asking.Form("Continue").Set("code", otherThan(code), "form_id", fmt.Sprint(i)))
	})
	asking.Press("Continue", "code", code).Says("tried too often")
}

func TestCodeNeverSkipsTheSecondFactor(t *testing.T) {
	idp, box := withMail(t)
	app := byCode(idp, box).SetUpApp()
	b := idp.Visitor(ada)
	second := box.SignIn(b.Open("/signin")).Says("Enter your code")
	b.Open("/account").At("/signin")
	second.Press("Continue", "code", app.NextCode()).At("/account")
}

func TestCodeDoesNotLetADisabledBuyerIn(t *testing.T) {
	idp, box := withMail(t)
	byCode(idp, box)
	idp.Patch("buyers", ada, "disabled", true)
	box.SignIn(idp.Visitor(ada).Open("/signin")).Says("has been disabled")
}

func TestAccountWithoutPasswordConfirmsItselfByCode(t *testing.T) {
	idp, box := withMail(t)
	b := byCode(idp, box)
	idp.Visitor(ada).SignIn("").Says("do not match")
	idp.Advance(time.Hour)
	confirming := b.Open("/account/profile/delete").Says("Confirm it is you").Omits("Password")
	box.SignIn(confirming).At("/account/profile/delete")
}

func TestLastWayInCannotBeRemoved(t *testing.T) {
	Start(t).SignUp(ada).Open("/account/security/password").Press("Remove my password").Says("could not sign in without")

	idp, box := withMail(t)
	box.SignUp(idp, ada).Open("/account/security/password").Press("Remove my password").Says("You have none")
	Contains(t, box.Next(ada, "A change").Body, "password was removed")
	idp.Visitor(ada).SignIn(Password).Says("do not match")
	byCode(idp, box)
}

func TestOwnersFirstCodeEndsWhatASquatterSetUp(t *testing.T) {
	s := NewScene(t)
	squatter := s.Buyer
	provider := s.Provider("oidc", "Acme")
	provider.Answer(squatter.Open("/account/security").Press("Link Acme"), JSON{"sub": "squatter"}).Says("Linked")
	squatter.SetUpApp()
	Operate[admin.None](s.IdP, "PUT", "/buyers/"+string(Operate[admin.Buyer](s.IdP, "GET", "/buyers/"+ada, nil).ID)+"/role", JSON{"operator": true})
	box := NewMailbox(t)
	box.Use(&s.Config)
	s.Restart()

	owner := byCode(s.IdP, box)
	Contains(t, box.Next(ada, "now confirmed").Body, "have been removed")
	owner.Open("/account").Omits("Scout", "Alder Books")
	owner.Open("/account/profile").Omits("Ada Example")
	Equal(t, "operator", Operate[admin.Buyer](s.IdP, "GET", "/buyers/"+ada, nil).Operator, false)
	squatter.Open("/account").At("/signin")
	squatter.SignIn(Password).Says("do not match")
	provider.SignIn(s.Visitor(ada).Open("/signin"), JSON{"sub": "squatter"}).At("/signin")
	Equal(t, "exchange succeeds", s.Exchange(s.A).Succeeded(), false)
	s.Platform.Refresh(s.Tokens.Refresh()).Refused(400, "invalid_grant")
}

func TestOwnerWhoseBrowserHasSignedInKeepsEverythingAtTheFirstCode(t *testing.T) {
	s := NewScene(t)
	box := NewMailbox(t)
	box.Use(&s.Config)
	s.Restart()
	s.Buyer.Open("/signout").Press("Sign out")
	box.SignIn(s.Buyer.Open("/signin")).Says("Alder Books")
	s.Exchange(s.A).OK()
	s.Visitor(ada).SignIn(Password).At("/account")
}

func TestPasskeyIsOfferedOnceWhereNobodyWaits(t *testing.T) {
	idp, box := withMail(t)
	b := idp.Visitor(ada)
	box.SignIn(b.Open(idp.Platform("Scout").AuthURL())).Omits("Add a passkey").Press("Allow").Code()
	b.Open("/account").Says("Add a passkey")
	b.Open("/account").Omits("Add a passkey")
	box.SignIn(idp.Visitor(ada).Open("/signin")).At("/account").Omits("Add a passkey")
}

func TestOnlyTheMethodsThatAreOnWork(t *testing.T) {
	idp, box := withMail(t)
	box.SignUp(idp, ada)
	b := idp.Visitor(ada)
	before := b.Open("/signin")
	asking, code := box.AskForCode(before)

	methods("password")(&idp.Config)
	idp.Restart()
	b.Open("/signin").Omits("Email me a code", "passkey")
	asking.Press("Continue", "code", code)
	b.Submit(before.Form("Email me a code").Set("email", ada, "form_id", "")).Omits("Check your mail")
	b.Open("/account").At("/signin")

	methods("code")(&idp.Config)
	idp.Restart()
	b.Open("/signup").At("/signin").Omits("assword")
	before.SignIn(Password)
	b.Open("/account").At("/signin")
	box.SignIn(b.Open("/signin")).At("/account")
}

func TestClosedSignUpLetsOnlyInvitedBuyersIn(t *testing.T) {
	idp, box := withMail(t, func(c *server.Config) { c.SignUpClosed = true })
	idp.Visitor("").Open("/signin").Press("Email me a code", "email", "stranger@example.com").Says("If stranger@example.com has an account")
	Operate[admin.Invitation](idp, "POST", "/buyers", JSON{"email": ada, "name": "Ada Invited"})
	Contains(t, box.Next(ada, "You have an account").Body, idp.URL("/signin"))
	byCode(idp, box).Open("/account/profile").Says("Ada Invited", "Confirmed")
	idp.Maintain()
	Equal(t, "other mail", box.Unread(), 0)
	Contains(t, idp.Refusal("POST", "/buyers", JSON{"email": "ADA@example.com"}), "exists")
}

func TestInvitationWithoutMailIsALinkThatWorksOnce(t *testing.T) {
	idp := Start(t, func(c *server.Config) { c.SignUpClosed = true })
	link := Operate[admin.Invitation](idp, "POST", "/buyers", JSON{"email": ada}).URL
	idp.Advance(6 * 24 * time.Hour)
	idp.Visitor(ada).Open(link).Press("Save", "password", Password).Says("Your account is ready")
	idp.Visitor(ada).Open(link).Says("expired")
	idp.Visitor(ada).SignIn(Password).At("/account")
}

func TestMailHasTheOperatorsNameAndColourAsText(t *testing.T) {
	idp, box := withMail(t, func(c *server.Config) {
		c.Brand = page.Brand{Name: "<b>Mall</b> https://evil.example", Accent: Must(page.ParseColour("#7a1fa2"))}
	})
	idp.Visitor(ada).Open("/signin").Press("Email me a code", "email", ada)
	mail := box.Next(ada, " is your ")
	Contains(t, mail.Subject, mail.Code(), "<b>Mall</b>")
	Contains(t, mail.HTML, mail.Code(), "#7a1fa2", "&lt;b&gt;Mall&lt;/b&gt;")
	Lacks(t, mail.HTML, "<b>", "href")
}
