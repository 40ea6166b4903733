package browser_test

import (
	"net/url"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
)

func TestEnterMailsACodeAndTheCodeLeadsToConsent(t *testing.T) {
	const email = "ada@example.com"
	box := NewMailbox(t)
	idp := Start(t, box.Use)
	p, callback, start := agent(t, idp)
	typeAndEnter := func(text string) chromedp.Action[chromedp.Void] { return chromedp.KeyEvent(text + kb.Enter) }
	b := newTab(t, idp).open(start + url.QueryEscape(p.AuthURL("redirect_uri", callback))).press("Connect")
	b.load(typeAndEnter(email)).says("Check your mail")
	b.load(typeAndEnter(box.Next(email, " is your ").Code())).press("Allow")
	p.Redeem(b.code(), "redirect_uri", callback).OK()
}

func TestSignInThroughOidcProvider(t *testing.T) {
	box := NewMailbox(t)
	idp := Start(t, box.Use)
	issuer, _ := (&Process{IdP: &IdP{T: t, Log: &Buffer{}}}).Launch(Node(t, "test/node/upstream.js"))
	in := JSON{"kind": "oidc", "name": "Acme", "issuer": issuer, "client_id": "idp", "client_secret": "a secret: with/odd+characters"}
	idp.Do("POST", issuer+"/register", Operate[admin.Upstream](idp, "POST", "/upstreams", in).RedirectURI)
	p, callback, _ := agent(t, idp)

	b := newTab(t, idp).open(p.AuthURL("redirect_uri", callback, "scope", "openid email profile", "max_age", "300"))
	b.press("Continue with Acme").fill("login", "ada").press("Go on").press("Allow")
	token := p.Redeem(b.code(), "redirect_uri", callback).OK().Access()
	info := idp.Get("/oauth/userinfo", "Authorization", "Bearer "+token).OK().JSON
	Equal(t, "buyer", []any{info["email"], info["email_verified"], info["name"]}, []any{"ada@example.com", true, "Ada Upstream"})

	box.SignUp(idp, "bob@example.com")
	b = newTab(t, idp).open("/account/security").signIn("bob@example.com")
	b.press("Link Acme").fill("login", "robert").press("Go on").says("Linked", "robert@example.com")
	b.signOut().open("/account/profile").press("Continue with Acme").says("bob@example.com")
}

// We are on localhost and the stand-in is on 127.0.0.1, so its post comes without our cookie.
func TestApplesPostFromAnotherSite(t *testing.T) {
	idp := Start(t)
	apple := idp.Provider("apple", "Apple")
	apple.ShowPostingPage(JSON{"email": "ada@example.com", "email_verified": "true"}, "user", `{"name":{"firstName":"Ada","lastName":"Apple"}}`)
	newTab(t, idp).open("/account/profile").press("Continue with Apple").press("Go on").says("Ada Apple", "Confirmed")
}
