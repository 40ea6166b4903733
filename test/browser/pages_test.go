package browser_test

import (
	"encoding/json"
	"net/url"
	"path"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
)

func TestSignInPages(t *testing.T) {
	tours(t, buyersViews, func(g gallery, box *Mailbox, name func(string) string) {
		const email = "ada@example.com"
		g.visit("home", "/", "signin.welcome")
		g.visit("not-found", "/nothing", "problem.not_found")
		g.visit("bad-request", "/oauth/authorize", "problem.bad_request")
		g.visit("reset", "/reset", "recovery.will_mail")
		g.visit("signin", g.idp.Platform(name("Scout")).AuthURL(), "signin.continuing")
		g.open("/signup").fill("email", email, "name", name("Ada Example"), "password", "short")
		g.tap("signin.create_button").inspect("signup", "fault.password_short")
		g.fill("password", Password)
		g.tap("signin.create_button").inspect("mailed-code", "code.check_mail")
		g.fill("code", box.Next(email, "").Code())
		g.tap("button.continue").inspect("account-empty", "account.none")

		for route, key := range map[string]string{
			"profile":           "profile.confirmed",
			"profile/details":   "profile.postal_code",
			"profile/email":     "profile.email_note",
			"profile/data":      "profile.download_note",
			"profile/delete":    "profile.delete_note",
			"security/password": "recovery.new_password",
			"requests":          "requests.none",
		} {
			g.visit(path.Base(route), "/account/"+route, key)
		}
		g.visit("language", "/language", "settings.zone")
		g.visit("signout", "/signout", "signin.sign_out")
		g.authenticator()
		g.withoutAutofill("")
		g.visit("add-passkey", "/account/security/passkeys", "passkey.will_ask")
		g.fill("name", name("Phone"))
		g.tap("passkey.add_button").tap("button.change_named", "name", name("Phone")).inspect("passkey", "passkey.remove")
		g.visit("enrolment", "/account/security/app", "app.scan")
		seed := regexp.MustCompile(`[A-Z2-7]{32}`).FindString(eval[string](g.tab, "document.querySelector('code').innerText"))
		g.fill("code", Must(totp.GenerateCode(seed, g.idp.Now())))
		g.tap("app.turn_on").inspect("recovery-codes", "app.keep_note")
		g.visit("app", "/account/security/app", "app.new_codes")
		g.visit("security", "/account/security", "security.this_one")
		g.visit("recover", g.idp.Visitor(email).RecoveryLink(false), "code.from_app")
		g.open("/signin?again=1").fill("email", email, "password", Password)
		g.tap("signin.with_password").inspect("second-factor", "code.enter")
	})
}

func TestPagesWithoutAPassword(t *testing.T) {
	tours(t, buyersViews, func(g gallery, box *Mailbox, name func(string) string) {
		const email = "ada@example.com"
		g.idp.Provider("google", "Google")
		apple := g.idp.Provider("apple", name("Apple"))
		apple.ShowPostingPage(JSON{"email": email})
		g.visit("signin-providers", "/signin", "signin.mail_code")
		g.tap("signin.with_provider", "provider", name("Apple")).press("Go on")
		g.inspect("signin-held", "signin.held")
		g.tap("signin.mail_code").inspect("signin-code", "code.six_digits")
		g.fill("code", box.Next(email, "").Code())
		g.tap("button.continue").inspect("link-provider", "service.not_now")
		g.tap("service.link").inspect("passkey-offer", "passkey.offer")
		g.visit("security-providers", "/account/security", "security.no_password")
		g.visit("provider", "/account/security/services/"+string(apple.ID), "service.unlink_note")
		Operate[admin.Invitation](g.idp, "POST", "/buyers", JSON{"email": "bo@example.com"})
		g.visit("invitation", g.idp.Visitor("bo@example.com").RecoveryLink(false), "recovery.set_up")
	})
}

func sixShops(idp *IdP, name func(string) string) (shops []admin.Business) {
	for _, shop := range []string{"Alder Books", "Birch Tools", "Cedar Coffee", "Dune Surf", "Elm Pharmacy", "Fir Toys"} {
		site := "https://" + strings.ToLower(strings.ReplaceAll(shop, " ", "")) + ".example"
		shops = append(shops, idp.Business(name(shop), site, func(in *registry.BusinessInput) { in.RequiredClaims = &[]string{"email"} }))
	}
	return shops
}

func asking(shops []admin.Business) (params []string) {
	for _, shop := range shops {
		params = append(params, "resource", shop.Issuer)
	}
	return append(params, "scope", Read+" "+Checkout)
}

func TestConsentPages(t *testing.T) {
	tours(t, buyersViews, func(g gallery, box *Mailbox, name func(string) string) {
		idp := g.idp
		buyer := box.SignUp(idp, "ada@example.com")
		p := idp.Platform(name("Scout"))
		shops := sixShops(idp, name)
		g.open(p.AuthURL(asking(shops[:1])...)).fill("email", buyer.Email, "password", Password)
		g.tap("signin.with_password").inspect("consent", "summary.spend")
		g.visit("consent-five", p.AuthURL(asking(shops[:5])...), "consent.in_common")
		g.visit("step-up", p.AuthURL("acr_values", "phr"), "consent.needs_passkey")

		token := buyer.Link(p, asking(shops[:2])...)
		for day := range 12 {
			idp.Advance(time.Duration(1+day%3) * 23 * time.Hour)
			token = p.Refresh(token.Refresh()).OK()
			for i := range 1 + day*day%5 {
				p.Exchange(token.Access(), shops[i%2].Issuer).OK()
			}
		}
		idp.Maintain()
		g.visit("approval", p.Exchange(token.Access(), shops[2].Issuer, "scope", Read).Approval(), "summary.look")
		g.tap("button.allow").inspect("answered", "button.undo")
		g.visit("account", "/account", "account.add_shops")
		g.visit("approval-gone", "/approve/x", "answer.gone")

		idp.Config.StandingConsent = true
		idp.Config.OpenRegistration = true
		idp.Config.TrustedClientHosts = []string{"127.0.0.1"}
		idp.Restart()
		p.Exchange(token.Access(), shops[0].Issuer, "scope", Manage).Approval()
		g.open("/account/directory/" + string(shops[5].ID))
		g.tap("directory.block")
		eval[bool](g.tab, "document.querySelector('.line-item').open = true")
		g.inspect("account-busy", "consent.do_more")
		link := p.Exchange(token.Access(), shops[3].Issuer, "scope", Read).Approval()
		g.visit("requests-many", "/account/requests", "summary.spend")
		g.open(link)
		g.tap("button.deny").inspect("declined", "answer.declined_note")
		g.open("/account/connection?platform=" + p.ID).click(g.language.Text("consent.any_shop"))
		g.inspect("connection", "scope.cart")
		g.visit("consent-many", p.AuthURL(append(asking(shops[1:])[:10], "scope", "email")...), "consent.inherited")
		g.visit("directory", "/account/directory", "directory.review")
		g.tap("directory.allowed").inspect("business", "directory.withdraw_all")
		g.tap("button.change").inspect("change-consent", "account.last_day")
		g.visit("activity", "/account/activity", "activity.intro")
		otherAskers(g, buyer, p, shops, name)
	})
}

func otherAskers(g gallery, buyer *Buyer, p *Platform, shops []admin.Business, name func(string) string) {
	idp := g.idp
	site := NewSite(g.t)
	site.Set("/client.json", JSON{"client_id": site.URL + "/client.json", "client_name": name("Wander")})
	device := (&Platform{IdP: idp, ID: site.URL + "/client.json"}).Post("/oauth/device", url.Values{"resource": {shops[3].Issuer}}).OK()
	g.visit("device", "/device", "device.enter")
	g.fill("user_code", device.String("user_code"))
	g.tap("button.continue").inspect("consent-device", "consent.unverified")
	own := idp.SiteClient(shops[0])
	g.visit("consent-site", own.AuthURL("scope", "openid email"), "consent.site_note")
	buyer.Code(own, "scope", "openid email")
	g.visit("account-sites", "/account", "account.sites")
	hosted := idp.Hosted(name("Gull Kites"), "https://gullkites.example")
	g.visit("consent-direct", p.At(hosted).AuthURL("scope", Read), "consent.shop_at")
	metadata := string(Must(json.Marshal(JSON{"client_name": name("Claude"), "redirect_uris": []string{"https://assistant.example/cb"}})))
	registered := &Platform{IdP: idp, ID: idp.Do("POST", hosted.Issuer+"/oauth/register", metadata).String("client_id")}
	g.visit("consent-unverified", registered.At(hosted).AuthURL("redirect_uri", "https://assistant.example/cb"), "consent.answer_to")
}
