package browser_test

import (
	"fmt"
	"net/url"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
)

func TestConsentJourney(t *testing.T) {
	for name, noScripts := range map[string]bool{"with JavaScript": false, "without JavaScript": true} {
		t.Run(name, func(t *testing.T) {
			s := NewScene(t)
			p, callback, start := agent(t, s.IdP)
			b := newTab(t, s.IdP)
			Must(chromedp.Call(b.ctx, emulation.SetScriptExecutionDisabled, emulation.SetScriptExecutionDisabledParams{Value: noScripts}))

			// The agent is on 127.0.0.1 and the IdP on plain http://localhost, so the buyer arrives from another site.
			b.open(start + url.QueryEscape(p.AuthURL("redirect_uri", callback, "resource", s.A.Issuer))).press("Connect")
			b.press("Create an account").fill("email", "bo@example.com", "password", Password).press("Create account")
			b.says("Alder Books", "a.example").click("Check out and pay for you").click("Email address").press("Allow")
			token := p.Redeem(b.code(), "redirect_uri", callback).OK().Access()
			grant := p.Exchange(token, s.A.Issuer).Grant()
			Equal(t, "grant", []any{grant["scope"], grant["email"]}, []any{Read + " " + Manage, "bo@example.com"})

			b.open(start + url.QueryEscape(p.Exchange(token, s.B.Issuer).Approval())).press("Connect").press("Allow").says("Allowed")
			p.Exchange(token, s.B.Issuer).OK()
			b.open("/account").click("Birch Tools").press("Withdraw Birch Tools").says("Withdrawn")
			p.Exchange(token, s.B.Issuer).Approval()
		})
	}
}

// tabTo presses Tab until the focus, which must be visible, is on a control with these words.
func (b *tab) tabTo(words string) *tab {
	b.t.Helper()
	for range 30 {
		b.do(chromedp.KeyEvent(kb.Tab))
		if strings.HasPrefix(eval[string](b, "(document.activeElement.labels?.[0] ?? document.activeElement).innerText"), words) {
			Equal(b.t, "focus ring", eval[string](b, "getComputedStyle(document.activeElement).outlineStyle"), "solid")
			return b
		}
	}
	b.t.Fatalf("the keyboard does not reach %q", words)
	return b
}

func TestConsentJourneyByKeyboard(t *testing.T) {
	s := NewScene(t)
	p, callback, _ := agent(t, s.IdP)
	b := newTab(t, s.IdP).open(p.AuthURL("redirect_uri", callback, "resource", s.A.Issuer))
	b.tabTo("Email address").do(chromedp.KeyEvent(s.Buyer.Email + kb.Tab + Password)).load(chromedp.KeyEvent(kb.Enter))
	b.tabTo("See your orders").do(chromedp.KeyEvent(" ")).tabTo("Allow").load(chromedp.KeyEvent(kb.Enter))
	token := p.Redeem(b.code(), "redirect_uri", callback).OK().Access()
	Equal(t, "scope", p.Exchange(token, s.A.Issuer).Grant()["scope"], any(Manage+" "+Checkout))
}

// clickTwice clicks again before the first click's answer has come.
func (b *tab) clickTwice(words string) *tab {
	b.t.Helper()
	return b.leaveBy(fmt.Sprintf(`{
		const button = [...document.querySelectorAll("main button")].find((b) => b.innerText.startsWith(%q));
		button.click();
		setTimeout(() => button.click(), 3);
	}`, words))
}

func TestImpatientBuyerGetsThrough(t *testing.T) {
	s := NewScene(t)
	p, callback, _ := agent(t, s.IdP)
	b := newTab(t, s.IdP).open(p.AuthURL("redirect_uri", callback, "resource", s.A.Issuer))
	b.fill("email", s.Buyer.Email, "password", Password).clickTwice("Sign in").await("Alder Books")
	b.clickTwice("Allow").awaitAgent()
	p.Redeem(b.code(), "redirect_uri", callback).OK()
	b.leaveBy("history.back()").await("You have allowed this")
}

func TestFormPostReachesThePlatform(t *testing.T) {
	for name, noScripts := range map[string]bool{"with JavaScript": false, "without JavaScript": true} {
		t.Run(name, func(t *testing.T) {
			s := NewScene(t)
			p, callback, _ := agent(t, s.IdP)
			b := newTab(t, s.IdP)
			Must(chromedp.Call(b.ctx, emulation.SetScriptExecutionDisabled, emulation.SetScriptExecutionDisabledParams{Value: noScripts}))
			b.open(p.AuthURL("redirect_uri", callback, "response_mode", "form_post")).signIn(s.Buyer.Email).click("Allow")
			if noScripts {
				b.await("Taking you back").click("Continue")
			}
			p.Redeem(b.awaitAgent().code(), "redirect_uri", callback).OK()
		})
	}
}

func TestSummaryIsTrueWithAndWithoutAScript(t *testing.T) {
	idp := Start(t, func(c *server.Config) { c.StandingConsent = true })
	shops := sixShops(idp, view{}.name)
	address := idp.Platform("Scout").AuthURL(asking(shops[:2])...)
	b := newTab(t, idp).open(address).signIn(idp.SignUp("ada@example.com").Email)
	summaryIs := func(want string) {
		t.Helper()
		Equal(t, "summary", strings.Join(strings.Fields(eval[string](b, "document.querySelector('.summary').innerText")), " "), want)
	}
	summaryIs("2 shops. It can spend your money. Shares your email address.")
	b.click("Birch Tools").click("Change Alder").click("Check out and pay").click("Phone number")
	summaryIs("1 shop. It can only look. Shares your email address and your phone number.")
	b.click("Cancel, return")
	summaryIs("1 shop. It can change things, but not buy. Shares your email address and your phone number.")
	b.click("Alder Books")
	summaryIs("No shop yet. Shares no personal details.")
	Contains(t, eval[string](b.click("Any shop"), "document.querySelector('.summary').innerText"), "Any shop, now or later.")

	Must(chromedp.Call(b.ctx, emulation.SetScriptExecutionDisabled, emulation.SetScriptExecutionDisabledParams{Value: true}))
	b.open(address)
	summaryIs("2 shops. It can spend your money. Shares your email address. That is before any ticks that you change.")
}

func TestFiveShopsFitOnAboutOneScreenAndSixOnTheAccountToo(t *testing.T) {
	idp := Start(t)
	shops := sixShops(idp, view{}.name)
	p := idp.Platform("Scout")
	buyer := idp.SignUp("ada@example.com")
	b := newTab(t, idp)
	Must(chromedp.Call(b.ctx, emulation.SetTimezoneOverride, emulation.SetTimezoneOverrideParams{TimezoneID: "Asia/Tokyo"}))
	b.open(p.AuthURL(asking(shops[:5])...)).signIn(buyer.Email)
	bottomOf := func(selector string) float64 {
		return eval[float64](b, fmt.Sprintf("[...document.querySelectorAll(%q)].at(-1).getBoundingClientRect().bottom", selector))
	}
	if needed := bottomOf(".offer") + eval[float64](b, "document.querySelector('.verdict').offsetHeight"); needed > 844 {
		t.Errorf("five shops and the buttons need %v px", needed)
	}
	buyer.Link(p, asking(shops)...)
	b.open("/account").open("/account") // The first visit has the offer of a passkey.
	if needed := bottomOf(".line-item"); needed > 740 {
		t.Errorf("six shops end at %v px", needed)
	}
	b.open("/account/activity").says(" JST")
}
