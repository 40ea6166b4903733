package browser_test

import (
	"encoding/json"
	"net/url"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/pquerna/otp/totp"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
)

// A gallery inspects pages. With IDP_SCREENSHOTS naming a folder, it also photographs them.
type gallery struct {
	*tab
	// axe is axe-core's source, or empty to check the width alone.
	axe string
}

func (g gallery) scheme(name string) {
	Must(chromedp.Call(g.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: name}}}))
}

func (g gallery) inspect(name, words string) {
	g.t.Helper()
	g.says(words)
	if width := eval[int](g.tab, "document.documentElement.scrollWidth"); width > 360 {
		g.t.Errorf("%s is %d px wide", name, width)
	}
	if g.axe == "" {
		return
	}
	eval[bool](g.tab, g.axe+";true")
	for _, scheme := range []string{"dark", "light"} {
		g.scheme(scheme)
		const run = `axe.run({preload: false}).then(r => r.violations.flatMap(v => v.nodes.map(n => v.id + ": " + n.html.slice(0, 150))))`
		for _, violation := range eval[[]string](g.tab, run) {
			g.t.Errorf("%s, %s: %s", name, scheme, violation)
		}
		g.photograph(name+"-"+scheme, 360)
	}
	g.photograph(name+"-desktop", 1100)
}

func (g gallery) photograph(name string, width int64) {
	if dir := os.Getenv("IDP_SCREENSHOTS"); dir != "" {
		height := int64(eval[int](g.do(chromedp.EmulateViewport(width, 200)), "document.documentElement.scrollHeight"))
		eval[bool](g.do(chromedp.EmulateViewport(width, height+32)), "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(() => done(true))))")
		Check(g.t, os.WriteFile(filepath.Join(dir, name+".png"), Must(chromedp.Run(g.ctx, chromedp.CaptureScreenshot())), 0o600))
		g.do(chromedp.EmulateViewport(360, 740))
	}
}

// visit inspects the page at a route.
func (g gallery) visit(name, address, words string) {
	g.t.Helper()
	g.open(address)
	g.inspect(name, words)
}

func axeSource(t *testing.T) string {
	source, err := os.ReadFile(filepath.Join(Root(), "node_modules", "axe-core", "axe.min.js"))
	if err != nil {
		Skip(t, "the npm packages")
	}
	return string(source)
}

// tours runs a tour twice: with ordinary names under axe-core, and with the longest names that there can be.
func tours(t *testing.T, tour func(g gallery, box *Mailbox, name func(string) string)) {
	for title, name := range map[string]func(string) string{
		"ordinary names": func(s string) string { return s },
		"long names":     func(s string) string { return s + strings.Repeat("W", 200-len(s)) },
	} {
		t.Run(title, func(t *testing.T) {
			box := NewMailbox(t)
			idp := Start(t, box.Use, func(c *server.Config) {
				c.Brand = page.Brand{Name: name("UCP IdP"), TermsURL: "https://id.example/terms", PrivacyURL: "https://id.example/privacy"}
			})
			g := gallery{tab: newTab(t, idp)}
			if title == "ordinary names" {
				g.axe = axeSource(t)
			}
			tour(g, box, name)
		})
	}
}

func TestSignInPages(t *testing.T) {
	tours(t, func(g gallery, box *Mailbox, name func(string) string) {
		const email = "ada@example.com"
		g.visit("home", "/", "One sign-in")
		g.visit("not-found", "/nothing", "nothing here")
		g.visit("bad-request", "/oauth/authorize", "cannot follow")
		g.visit("reset", "/reset", "mail you a code")
		g.visit("signin", g.idp.Platform(name("Scout")).AuthURL(), "to continue to")
		g.open("/signup").fill("email", email, "name", name("Ada Example"), "password", "short").press("Create account")
		g.inspect("signup", "at least 12")
		g.fill("password", Password).press("Create account")
		g.inspect("mailed-code", "Check your mail")
		g.fill("code", box.Next(email, "Confirm").Code()).press("Continue")
		g.inspect("account-empty", "No platform")

		for route, words := range map[string]string{
			"profile": "Confirmed", "profile/details": "Postal code", "profile/email": "sign in with", "profile/data": "JSON", "profile/delete": "cannot be undone",
			"security/password": "New password",
		} {
			g.visit(path.Base(route), "/account/"+route, words)
		}
		g.visit("signout", "/signout", "Sign out?")
		g.authenticator()
		g.withoutAutofill("")
		g.visit("add-passkey", "/account/security/passkeys", "fingerprint")
		g.fill("name", name("Phone")).press("Add passkey").press("Change Phone")
		g.inspect("passkey", "Remove")
		g.visit("enrolment", "/account/security/app", "Scan this")
		g.fill("code", Must(totp.GenerateCode(regexp.MustCompile(`[A-Z2-7]{32}`).FindString(eval[string](g.tab, "document.querySelector('code').innerText")), g.idp.Now()))).press("Turn on")
		g.inspect("recovery-codes", "Each works once")
		g.visit("app", "/account/security/app", "It is on")
		g.visit("security", "/account/security", "This one")
		g.visit("recover", g.idp.Visitor(email).RecoveryLink(false), "authenticator app")
		g.open("/signin?again=1").signIn(email)
		g.inspect("second-factor", "Enter your code")
	})
}

func TestPagesWithoutAPassword(t *testing.T) {
	tours(t, func(g gallery, box *Mailbox, name func(string) string) {
		const email = "ada@example.com"
		g.idp.Provider("google", "Google")
		apple := g.idp.Provider("apple", name("Apple"))
		apple.ShowPostingPage(JSON{"email": email})
		g.visit("signin-providers", "/signin", "Continue with Google")
		g.press("Continue with Apple").press("Go on")
		g.inspect("signin-held", "One more step")
		g.press("Email me a code")
		g.inspect("signin-code", "Six digits")
		g.fill("code", box.Next(email, " is your ").Code()).press("Continue")
		g.inspect("link-provider", "to your account?")
		g.press("Link")
		g.inspect("passkey-offer", "Sign in faster")
		g.visit("security-providers", "/account/security", "You have none")
		g.visit("provider", "/account/security/services/"+string(apple.ID), "If you unlink")
		g.visit("invitation", Operate[admin.Link](g.idp, "POST", "/buyers/"+email+"/recovery-link", nil).URL, "password")
	})
}

func TestConsentPages(t *testing.T) {
	tours(t, func(g gallery, box *Mailbox, name func(string) string) {
		idp := g.idp
		buyer := box.SignUp(idp, "ada@example.com")
		p := idp.Platform(name("Scout"))
		var shops []admin.Business
		for _, shop := range []string{"Alder Books", "Birch Tools", "Cedar Coffee", "Dune Surf", "Elm Pharmacy", "Fir Toys"} {
			shops = append(shops, idp.Business(name(shop), "https://"+strings.ToLower(strings.ReplaceAll(shop, " ", ""))+".example", func(in *registry.BusinessInput) {
				in.RequiredClaims = &[]string{"email"}
			}))
		}
		resources := func(n int) (params []string) {
			for _, shop := range shops[:n] {
				params = append(params, "resource", shop.Issuer)
			}
			return append(params, "scope", Read+" "+Checkout)
		}
		g.open(p.AuthURL(resources(1)...)).signIn(buyer.Email)
		g.inspect("consent", "Connect this platform?")
		g.visit("step-up", p.AuthURL("acr_values", "phr"), "needs a sign-in with a passkey")

		token := buyer.Link(p, resources(2)...)
		for day := range 12 {
			idp.Advance(time.Duration(1+day%3) * 23 * time.Hour)
			token = p.Refresh(token.Refresh()).OK()
			for i := range 1 + day*day%5 {
				p.Exchange(token.Access(), shops[i%2].Issuer).OK()
			}
		}
		idp.Maintain()
		g.visit("account", "/account", "Last used")
		g.visit("approval", p.Exchange(token.Access(), shops[2].Issuer).Approval(), "introduce you")
		g.press("Allow")
		g.inspect("answered", "Allowed")
		g.visit("approval-gone", "/approve/x", "not open")

		idp.Config.StandingConsent = true
		idp.Config.OpenRegistration = true
		idp.Config.TrustedClientHosts = []string{"127.0.0.1"}
		idp.Restart()
		p.Exchange(token.Access(), shops[0].Issuer, "scope", Manage).Approval()
		g.open("/account/directory/" + string(shops[5].ID)).press("Block")
		g.inspect("account-busy", "Let it do more")
		g.press("Settings").click("Any business")
		g.inspect("connection", "See and change your cart")
		g.visit("consent-many", p.AuthURL(append(resources(4)[2:8], "resource", shops[4].Issuer, "resource", shops[5].Issuer, "scope", "email")...), "also gets")
		g.visit("directory", "/account/directory", "ahead of time")
		g.press("Approved")
		g.inspect("business", "Withdraw everywhere")
		g.press("Change")
		g.inspect("change-consent", "Last day")
		site := NewSite(g.t)
		site.Set("/client.json", JSON{"client_id": site.URL + "/client.json", "client_name": name("Wander")})
		device := (&Platform{IdP: idp, ID: site.URL + "/client.json"}).Post("/oauth/device", url.Values{"resource": {shops[3].Issuer}}).OK()
		g.visit("device", "/device", "Enter the code")
		g.fill("user_code", device.String("user_code")).press("Continue")
		g.inspect("consent-device", "have not vetted")
		own := Operate[admin.Platform](idp, "POST", "/businesses/"+string(shops[0].ID)+"/clients", JSON{"redirect_uris": []string{Callback}})
		g.visit("consent-site", (&Platform{IdP: idp, ID: string(own.ClientID)}).AuthURL("scope", "openid email"), "Sign in to this business?")
		buyer.Code(&Platform{IdP: idp, ID: string(own.ClientID)}, "scope", "openid email")
		g.visit("account-sites", "/account", "sign in to yourself")
		hosted := idp.Hosted(name("Gull Kites"), "https://gullkites.example")
		g.visit("consent-direct", p.At(hosted).AuthURL("scope", Read), "shop for you at")
		metadata := string(Must(json.Marshal(JSON{"client_name": name("Claude"), "redirect_uris": []string{"https://assistant.example/cb"}})))
		registered := &Platform{IdP: idp, ID: idp.Do("POST", hosted.Issuer+"/oauth/register", metadata).String("client_id")}
		g.visit("consent-unverified", registered.At(hosted).AuthURL("redirect_uri", "https://assistant.example/cb"), "Your answer goes to")
		g.visit("activity", "/account/activity", "introductions")
	})
}
