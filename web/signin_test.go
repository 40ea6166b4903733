package web_test

import (
	"fmt"
	"net/netip"
	"net/url"
	"strings"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/base/webclient"
)

func TestSignUpNamesEveryFaultAndKeepsWhatWasTyped(t *testing.T) {
	idp := Start(t)
	page := idp.Visitor("").Open("/signup").Press("Create account", "email", "ada@", "name", strings.Repeat("n", 201), "password", "elevenchars")
	form := page.Says("Enter an email address", "at most 200", "at least 12").Form("Create account")
	Equal(t, "kept", []string{form.Values.Get("email"), form.Values.Get("password")}, []string{"ada@", ""})

	idp.SignUp("ada@example.com")
	page.Press("Create account", "email", " ADA@example.com ", "name", "", "password", Password).Says("already has an account")
}

func TestSignInForgivesCaseSpacesAndNormalForm(t *testing.T) {
	idp := Start(t)
	idp.Visitor("").Open("/signup").Press("Create account", "email", "Zoe@Example.com", "password", "caf\u00e9 au lait, noir").At("/account")
	b := idp.Visitor("  zoe@EXAMPLE.com\u00a0")
	idp.SignUp("ada@ma\u0130l.example")
	idp.SignUp("ada@mail.example")
	b.SignIn("cafe au lait, noir").Says("do not match")
	b.SignIn("cafe\u0301 au lait, noir").At("/account")
}

func TestWrongPasswordAndUnknownAddressLookAlike(t *testing.T) {
	idp := Start(t)
	idp.SignUp("ada@example.com")
	known := idp.Visitor("ada@example.com").SignIn("wrong")
	unknown := idp.Visitor("bo@example.com").SignIn("wrong")
	Equal(t, "page", []any{unknown.Status, unknown.Text()}, []any{known.Status, known.Text()})
}

func copyCookies(idp *IdP, from *Buyer) *Buyer {
	thief := idp.Visitor("")
	u := Must(url.Parse(idp.Issuer))
	thief.Browser.Client.Jar.SetCookies(u, from.Browser.Client.Jar.Cookies(u))
	return thief
}

func TestCookieIsRenewedAtSignInAndDiesAtSignOut(t *testing.T) {
	idp := Start(t)
	idp.SignUp("ada@example.com")
	b := idp.Visitor("ada@example.com")
	page := b.Open("/signin")
	planted := copyCookies(idp, b)
	page = page.SignIn(Password).At("/account")
	planted.Open("/account").At("/signin")

	copied := copyCookies(idp, b)
	copied.Open("/account").At("/account")
	page.Press("Sign out").Says("signed out")
	copied.Open("/account").At("/signin")
}

func TestSessionLastsThirtyDays(t *testing.T) {
	idp := Start(t)
	b := idp.SignUp("ada@example.com")
	idp.Advance(30*24*time.Hour - time.Minute)
	b.Open("/account").At("/account")
	idp.Advance(time.Minute)
	b.Open("/account").At("/signin")
}

func TestDisabledBuyerIsSignedOutAndKeptOut(t *testing.T) {
	idp := Start(t)
	b := idp.SignUp("ada@example.com")
	idp.Patch("buyers", b.Email, "disabled", true)
	b.Open("/account").At("/signin").SignIn(Password).Says("disabled")
}

func TestPagesAreGuardedByTheirHeaders(t *testing.T) {
	h := Start(t, func(c *server.Config) { c.Issuer = "https://id.example/auth" }).Get("/signin").Header
	Contains(t, h.Get("Set-Cookie"), "__Host-", "Path=/;", "HttpOnly", "Secure", "SameSite=Lax")
	Contains(t, h.Get("Content-Security-Policy"), "frame-ancestors 'none'", "default-src 'none'")
	Equal(t, "headers", []string{h.Get("X-Frame-Options"), h.Get("Cache-Control"), h.Get("Referrer-Policy")}, []string{"DENY", "no-store", "same-origin"})
	Lacks(t, Start(t).Get("/signin").Header.Get("Set-Cookie"), "__Host-", "Secure")
}

func TestFormsNeedThisBrowsersTokenAndOrigin(t *testing.T) {
	s := NewScene(t)
	form := func() *webclient.Form { return s.Buyer.Open("/account").Form("Withdraw") }
	foreign := s.Visitor("").Open("/signin").Form("Sign in")
	Equal(t, "without a token", s.Buyer.Submit(form().Set("csrf", "")).Status, 403)
	Equal(t, "with another browser's", s.Buyer.Submit(form().Set("csrf", foreign.Values.Get("csrf"))).Status, 403)
	Equal(t, "signing in", s.Visitor("").Submit(foreign.Set("email", s.Buyer.Email, "password", Password)).Status, 403)
	s.Buyer.Browser.Header.Set("Origin", "https://evil.example")
	Equal(t, "from another origin", s.Buyer.Submit(form()).Status, 403)
	s.Exchange(s.A).OK()
}

func TestNextCannotLeadElsewhere(t *testing.T) {
	b := Start(t).SignUp("ada@example.com")
	for _, next := range []string{"https://evil.example", "//evil.example", `/\evil.example`, "/../x", "/\t/evil.example", "/a\r\nX: y"} {
		b.Open("/signin?next=" + url.QueryEscape(next)).At("/account")
	}
}

func behindProxy(c *server.Config) {
	c.TrustedProxies = []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")}
}

func from(idp *IdP, email string, network int) *Buyer {
	b := idp.Visitor(email)
	b.Browser.Header.Set("X-Forwarded-For", fmt.Sprintf("203.0.113.%d", network))
	return b
}

func TestGuessingIsThrottledAndLocksNobodyOut(t *testing.T) {
	Slow(t)
	idp := Start(t, behindProxy)
	owner := idp.SignUp("ada@example.com")
	guess := func(network int) {
		b := from(idp, owner.Email, network)
		form := b.Open("/signin").Form("Sign in").Set("email", owner.Email, "password", "a wrong guess")
		pages := Race(15, func(int) Page { return b.Submit(form) })
		Equal(t, "guesses checked", Count(pages, func(p Page) bool { return p.Status == 422 }), 10)
	}
	guess(1)
	Equal(t, "Retry-After", from(idp, owner.Email, 1).SignIn(Password).Says("Too many attempts").Header.Get("Retry-After") != "", true)
	from(idp, owner.Email, 2).SignIn(Password).At("/account")

	for network := 2; network <= 5; network++ {
		guess(network)
	}
	stranger := from(idp, owner.Email, 6) // The account's allowance is used up, and only the reserves are left.
	for _, words := range []string{"do not match", "do not match", "Too many attempts"} {
		stranger.SignIn("a wrong guess").Says(words)
	}
	from(idp, owner.Email, 7).SignIn(Password).At("/account")
	owner.Browser.Header = stranger.Browser.Header
	owner.SignIn(Password).At("/account") // A browser that has signed in before has its own allowance.
	idp.Advance(time.Minute)
	from(idp, owner.Email, 6).SignIn(Password).At("/account")
}

func TestForwardedAddressCountsOnlyFromATrustedProxy(t *testing.T) {
	idp := Start(t)
	for network := range 10 {
		from(idp, "ada@example.com", network).SignIn("wrong").Says("do not match")
	}
	from(idp, "ada@example.com", 99).SignIn("wrong").Says("Too many attempts")
}

func TestLinkCannotClaimThatSomethingWasDone(t *testing.T) {
	s := NewScene(t)
	confirmed := s.Buyer.Open("/account").Press("Withdraw").Says("Withdrawn").URL.String()
	s.SignUp("bo@example.com").Open(confirmed).At("/account").Omits("Withdrawn")
}

func TestDomainAndItsPunycodeAreOneAccount(t *testing.T) {
	spellings := []string{"ann@bücher.example", "ann@xn--bcher-kva.example", "Ann@BÜCHER.example", "ann@bu\u0308cher.example", "ann@bücher。example"}
	for _, first := range spellings[:2] {
		idp := Start(t)
		idp.SignUp(first)
		for _, typed := range spellings {
			idp.Visitor(typed).SignIn(Password).At("/account")
			idp.Visitor(typed).Open("/signup").Press("Create account", "email", typed, "password", Password).At("/signup")
		}
	}
}
