package web_test

import (
	"fmt"
	"maps"
	"strings"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
)

func vouched(email string) JSON { return JSON{"email": email, "email_verified": true} }

// through returns where a new browser ends after signing in at a provider.
func through(idp *IdP, p *Provider, claims JSON, fields ...string) Page {
	return p.SignIn(idp.Visitor(ada).Open("/signin"), claims, fields...)
}

func link(p *Provider, b *Buyer, claims JSON) Page {
	return p.Answer(b.Open("/account/security").Press("Link "+p.Name), claims)
}

func countBuyers(idp *IdP) int {
	return len(Operate[admin.List[admin.Buyer]](idp, "GET", "/buyers", nil).Items)
}

func TestVouchedNewBuyerGoesStraightToConsent(t *testing.T) {
	idp, _ := withMail(t)
	acme := idp.Provider("oidc", "Acme")
	shop := idp.Business("Alder Books", "https://a.example", needing("email", "name"))
	p := idp.Platform("Scout")
	first := idp.Visitor(ada).Open(p.AuthURL("resource", shop.Issuer, "scope", "openid email profile"))
	Equal(t, "button", first.Form("Continue with Acme").Values.Get("upstream"), string(acme.ID))
	consent := acme.SignIn(first, JSON{"email": ada, "email_verified": "true", "name": "Ada Upstream"})
	grant := p.Exchange(p.Redeem(consent.Press("Allow").Code()).OK().Access(), shop.Issuer).Grant()
	got := []any{grant["email"], grant["email_verified"], grant["name"], grant["amr"], grant["auth_time"]}
	Equal(t, "grant", got, []any{ada, true, "Ada Upstream", []any{"fed"}, nil})

	through(idp, acme, vouched("changed@example.com")).At("/account").Says("Alder Books")
	Lacks(t, idp.Log.String(), ada, ProviderSecret)
}

func TestAddressNeverLeadsIntoAnAccount(t *testing.T) {
	s := NewScene(t) // Its buyer has never proved the address.
	acme := s.Provider("oidc", "Acme")
	through(s.IdP, acme, vouched(ada)).At("/signin")

	idp, box := withMail(t)
	box.SignUp(idp, ada)
	acme = idp.Provider("oidc", "Acme")
	for _, claims := range []JSON{vouched(ada), vouched("ADA@example.com"), {"email": ada}} {
		through(idp, acme, claims).At("/signin").Says("One more step")
	}
	Equal(t, "buyers", countBuyers(idp), 1)
}

func TestHeldIdentityIsLinkedOnlyAfterAFullSignInAndAYes(t *testing.T) {
	idp, box := withMail(t)
	app := box.SignUp(idp, ada).SetUpApp()
	acme := idp.Provider("oidc", "Acme")
	b := idp.Visitor(ada)
	second := acme.SignIn(b.Open(idp.Platform("Scout").AuthURL()), vouched(ada)).SignIn(Password)
	b.Open("/upstream/link").At("/signin")
	question := second.Press("Continue", "code", app.NextCode()).Says("Link Acme to your account?")
	through(idp, acme, nil).Says("One more step")

	question.Press("Link").Press("Allow").Code()
	box.Next(ada, "Acme was linked")
	through(idp, acme, nil).Says("Enter your code").Press("Continue", "code", app.NextCode()).At("/account")
}

func TestHeldIdentityIsBoundToItsBrowserAndWorksOnce(t *testing.T) {
	idp, box := withMail(t)
	other := box.SignUp(idp, "bob@example.com")
	box.SignUp(idp, ada)
	acme := idp.Provider("oidc", "Acme")
	b := idp.Visitor(ada)
	form := acme.SignIn(b.Open("/signin"), vouched(ada)).SignIn(Password).Form("Link")

	othersForm := other.Open("/account/security").Form("Link Acme")
	othersForm.Action = form.Action
	other.Submit(othersForm.Set("decision", "allow", "shown", form.Values.Get("shown"))).Says("Not linked")

	b.Submit(form.Set("subject", "posted", "sub", "posted", "upstream", "posted")).Says("Linked")
	through(idp, acme, JSON{"sub": "posted"}).At("/signin")
	b.Open("/account/security").Press("Unlink Acme")
	b.Submit(form.Set("form_id", "not a second click")).Says("Not linked")
}

func TestLinkingNeedsAFreshSignIn(t *testing.T) {
	s := NewScene(t)
	acme := s.Provider("oidc", "Acme")
	sent := s.Buyer.Open("/account/security").Press("Link Acme")
	s.Advance(14 * time.Minute)
	acme.Answer(sent, nil).Says("Not linked")
	s.Buyer.Open("/account/security").Press("Link Acme").Says("Confirm it is you")

	acme.SignIn(s.Visitor(ada).Open("/signin"), nil).SignIn(Password).Press("Not now")
	through(s.IdP, acme, nil).At("/signin")
}

func TestIdentityHasOneOwner(t *testing.T) {
	s := NewScene(t)
	acme := s.Provider("oidc", "Acme")
	link(acme, s.Buyer, nil).Says("Linked.")
	link(acme, s.SignUp("bob@example.com"), nil).Says("already linked to another account")
	through(s.IdP, acme, nil).Says("Alder Books")
	through(s.IdP, s.Provider("oidc", "Other"), nil).At("/signin")
	Contains(t, s.Refusal("PATCH", "/upstreams/"+string(acme.ID), JSON{"issuer": "https://other.example"}), "cannot be changed")
}

func TestResponseWorksOnceInItsBrowserAndForItsProvider(t *testing.T) {
	for _, kind := range []string{"oidc", "apple"} {
		idp := Start(t)
		p := idp.Provider(kind, "Acme")
		b := idp.Visitor(ada)
		response := p.Response(b.Open("/signin").Press("Continue with Acme").URL.Query(), vouched(ada))
		copied := twin(idp, b)
		victim := idp.Visitor("")
		victim.Open("/signin")
		p.Return(victim, response).Says("another browser")
		p.Return(b, response).At("/account")
		p.Return(copied, response).Says("another browser")

		other := idp.Provider(kind, "Other")
		b = idp.Visitor(ada)
		request := b.Open("/signin").Press("Continue with Acme").URL.Query()
		other.Return(b, other.Response(Params(request, "redirect_uri", other.RedirectURI), vouched("bob@example.com"))).Says("another browser")
	}
}

func TestProviderThatIsOffSignsNobodyIn(t *testing.T) {
	idp := Start(t)
	acme := idp.Provider("oidc", "Acme")
	through(idp, acme, vouched(ada)).At("/account")
	page := idp.Visitor(ada).Open("/signin")
	sent := idp.Visitor(ada).Open("/signin").Press("Continue with Acme")
	idp.Patch("upstreams", string(acme.ID), "disabled", true)
	acme.Answer(sent, nil).Says("no longer be used").Omits("Continue with")
	page.Press("Continue with Acme").Says("no longer be used")

	idp.Patch("upstreams", string(acme.ID), "disabled", false)
	sent = idp.Visitor(ada).Open("/signin").Press("Continue with Acme")
	Contains(t, idp.Stored(), "somebody")
	Operate[admin.None](idp, "DELETE", "/upstreams/"+string(acme.ID), nil)
	acme.Answer(sent, nil).Says("no longer be used")
	idp.Maintain()
	Lacks(t, idp.Stored(), "somebody")
}

func TestReturnAddressComesFromTheIssuer(t *testing.T) {
	idp := Start(t, behindProxy)
	acme := idp.Provider("oidc", "Acme")
	b := idp.Visitor(ada)
	b.Browser.Header.Set("X-Forwarded-Host", "evil.example")
	b.Browser.Header.Set("Forwarded", "host=evil.example")
	request := b.Open("/signin").Press("Continue with Acme").URL.Query()
	Equal(t, "redirect_uri", request.Get("redirect_uri"), idp.URL("/upstream/"+string(acme.ID)+"/callback"))
}

func TestWhoVouchesForAnAddress(t *testing.T) {
	idp, _ := withMail(t)
	providers := map[string]*Provider{}
	for _, kind := range []string{"google", "apple", "microsoft", "oidc"} {
		providers[kind] = idp.Provider(kind, kind)
	}
	for i, c := range []struct {
		kind, domain     string
		claims, userInfo JSON
		want             string
	}{
		{"google", "gmail.com", JSON{"email_verified": true}, nil, "/account"},
		{"google", "corp.example", JSON{"email_verified": true, "hd": "corp.example"}, nil, "/account"},
		{"google", "corp.example", JSON{"email_verified": true}, nil, "/signin"},
		{"google", "notgmail.com", JSON{"email_verified": true}, nil, "/signin"},
		{"google", "corp.example", JSON{"hd": "corp.example"}, nil, "/signin"},
		{"apple", "icloud.com", JSON{"email_verified": "true", "is_private_email": "false"}, nil, "/account"},
		{"apple", "icloud.com", JSON{"email_verified": "false"}, nil, "/signin"},
		{"apple", "icloud.com", JSON{"email": nil}, nil, "/signin"},
		{"microsoft", "corp.example", JSON{"xms_edov": true}, nil, "/account"},
		{"microsoft", "corp.example", JSON{"xms_edov": "1"}, nil, "/account"},
		{"microsoft", "corp.example", JSON{"email_verified": true}, nil, "/signin"},
		{"oidc", "a.example", JSON{"email": nil}, vouched("info@a.example"), "/account"},
		{"oidc", "a.example", nil, JSON{"email_verified": true}, "/signin"},
		{"oidc", "a.example", JSON{"email": nil, "email_verified": true}, JSON{"email": "mixed@a.example"}, "/signin"},
		{"oidc", "a.example", JSON{"email_verified": "no"}, nil, "/signin"},
	} {
		subject := fmt.Sprint("person", i)
		claims := JSON{"sub": subject, "oid": subject, "email": subject + "@" + c.domain}
		maps.Copy(claims, c.claims)
		userInfo := JSON{"sub": subject}
		maps.Copy(userInfo, c.userInfo)
		providers[c.kind].Site.Set("/userinfo", userInfo)
		Equal(t, fmt.Sprint(c), through(idp, providers[c.kind], claims).URL.Path, c.want)
	}
}

func TestTokensThatAreNotForThisSignInAreRefused(t *testing.T) {
	idp := Start(t)
	acme := idp.Provider("oidc", "Acme")
	for cause, change := range map[string]JSON{
		"nonce":      {"nonce": "another"},
		`was \"\"`:   {"nonce": nil},
		"audience":   {"aud": "another"},
		"iss":        {"iss": acme.Issuer + "/"},
		"expired":    {"exp": 1},
		"subject":    {"sub": nil},
		"userinfo: ": {"email": nil},
	} {
		claims := vouched(ada)
		maps.Copy(claims, change)
		acme.Site.Set("/userinfo", JSON{"sub": "another", "email": ada, "email_verified": true})
		idp.Log.Reset()
		through(idp, acme, claims).Says("could not sign you in")
		Contains(t, idp.Log.String(), cause)
	}
	through(idp, acme, vouched(ada), "iss", "https://other.example").Says("could not sign you in")
	through(idp, acme, vouched(ada), "error", "access_denied").Says("Nothing has changed")
	published := acme.Key.KeyID
	acme.Key = idp.NewKey()
	acme.Key.KeyID = published
	through(idp, acme, vouched(ada)).Says("could not sign you in")
	Equal(t, "buyers", countBuyers(idp), 0)
}

func TestProviderThatRefusesBasicGetsTheSecretInTheBody(t *testing.T) {
	idp := Start(t)
	acme := idp.Provider("oidc", "Acme")
	acme.RefusesBasic = true
	through(idp, acme, vouched(ada)).At("/account")
	Lacks(t, idp.Stored(), ProviderSecret)

	idp.Patch("upstreams", string(acme.ID), "client_secret", "a wrong one")
	through(idp, acme, nil).Says("could not sign you in")
	Contains(t, idp.Log.String(), "check the client id and the secret")
}

func TestGoogleMayLeaveOutItsScheme(t *testing.T) {
	idp := Start(t)
	google := idp.Provider("google", "Google")
	through(idp, google, JSON{"iss": strings.TrimPrefix(google.Issuer, "http://"), "email": ada}).At("/account")
}

func TestMicrosoftsTokenIssuerAndKeyMustBeOneTenants(t *testing.T) {
	const other = "99999999-1111-2222-3333-444455556666"
	idp := Start(t)
	ms := idp.Provider("microsoft", "Microsoft")
	issuerOf := func(tenant string) string { return ms.Site.URL + "/" + tenant + "/v2.0" }
	through(idp, ms, JSON{"email": ada}).At("/account")
	through(idp, ms, JSON{"sub": "differs for each app"}).At("/account")
	through(idp, ms, JSON{"tid": other, "iss": issuerOf(other), "email": ada}).At("/signin")
	for _, claims := range []JSON{{"iss": issuerOf(other)}, {"tid": "{tenantid}", "iss": issuerOf("{tenantid}")}, {"tid": nil}, {"oid": nil}} {
		through(idp, ms, claims).Says("could not sign you in")
	}
	ms.PublishKey(issuerOf(other))
	through(idp, ms, nil).Says("could not sign you in")
}

func TestAppleGivesOnlyTheNameInItsUnsignedField(t *testing.T) {
	const user = `{"name":{"firstName":"Ada","lastName":"Apple"},"email":"victim@example.com"}`
	idp := Start(t)
	apple := idp.Provider("apple", "Apple")
	b := idp.Visitor(ada)
	sent := b.Open("/signin").Press("Continue with Apple")
	Equal(t, "response_mode", sent.URL.Query().Get("response_mode"), "form_post")
	apple.Answer(sent, vouched(ada), "user", user).At("/account")
	b.Open("/account/profile").Says("Ada Apple", ada).Omits("victim")
	through(idp, apple, JSON{"sub": "without an address"}, "user", user).At("/signin")
}

func TestBuyerWithARelayAddressIsAskedForAnotherBeforeItIsShared(t *testing.T) {
	idp, box := withMail(t)
	apple := idp.Provider("apple", "Apple")
	shop := idp.Business("Alder Books", "https://a.example", needing("email"))
	p := idp.Platform("Scout")
	b := idp.Visitor("")
	consent := apple.SignIn(b.Open(p.AuthURL("resource", shop.Issuer)), vouched("x1@privaterelay.appleid.com"))
	Contains(t, consent.Says("Apple hides your address").Body, "/account/profile/email")
	token := p.Redeem(consent.Press("Allow").Code()).OK().Access()
	Equal(t, "email", p.Exchange(token, shop.Issuer).Grant()["email"], nil)

	b.Open("/account/profile/email").Press("Continue", "email", ada).Press("Continue", "code", box.Next(ada, "Confirm").Code())
	Equal(t, "email", p.Exchange(token, shop.Issuer).Grant()["email"], any(ada))
}

func TestUpstreamSignInMeetsMaxAgeOnlyByItsAuthTime(t *testing.T) {
	idp := Start(t)
	acme := idp.Provider("oidc", "Acme")
	p := idp.Platform("Scout")
	with := func(authTime any) Page {
		sent := idp.Visitor(ada).Open(p.AuthURL("max_age", "60", "prompt", "consent")).Press("Continue with Acme")
		Equal(t, "max_age", sent.URL.Query().Get("max_age"), "60")
		return acme.Answer(sent, JSON{"email": ada, "email_verified": true, "auth_time": authTime})
	}
	with(nil).Says("Confirm it is you", "did not say that")
	with(time.Now().Add(-time.Hour).Unix()).Says("Confirm it is you", "did not say that")
	with(time.Now().Unix()).Press("Allow").Code()
}

func TestUnlinkingEndsThatWayInButNeverTheLast(t *testing.T) {
	idp, box := withMail(t, methods("password"))
	acme := idp.Provider("oidc", "Acme")
	b := idp.Visitor(ada)
	acme.SignIn(b.Open("/signin"), vouched(ada))
	elsewhere := idp.Visitor(ada)
	acme.SignIn(elsewhere.Open("/signin"), nil, "iss", acme.Issuer)
	b.Open("/account/security").Press("Unlink Acme").Says("could not sign in without")

	idp.Advance(time.Hour)
	acme.SignIn(b.Open("/account/security/password"), vouched(ada)).Press("Save", "password", Password)
	acme.SignIn(elsewhere.Open("/signin"), vouched(ada)).At("/account")
	b.Open("/account/security").Press("Unlink Acme").Says("Unlinked")
	box.Next(ada, "Acme was unlinked")
	elsewhere.Open("/account").At("/signin")
	through(idp, acme, vouched(ada)).At("/signin")
}

func TestClosedSignUpTakesNobodyFromAProvider(t *testing.T) {
	idp := Start(t, func(c *server.Config) { c.SignUpClosed = true })
	through(idp, idp.Provider("oidc", "Acme"), vouched(ada)).At("/signin")
	Equal(t, "buyers", countBuyers(idp), 0)
}

func TestExportAndDeletionCoverIdentities(t *testing.T) {
	s := NewScene(t)
	acme := s.Provider("oidc", "Acme")
	link(acme, s.Buyer, JSON{"sub": "subject-at-acme", "email": "ada@acme.example", "email_verified": true})
	Contains(t, s.Buyer.Open("/account/profile/data").Press("Download").Body, "subject-at-acme", "ada@acme.example")
	s.Buyer.Open("/account/profile/delete").Press("Delete it")
	s.Maintain()
	Lacks(t, s.Stored(), "subject-at-acme", "ada@acme.example")
}

func TestGoogleBuyerCanConfirmThemselvesThoughGoogleCannotAskAgain(t *testing.T) {
	idp := Start(t)
	google := idp.Provider("google", "Google")
	b := idp.Visitor(ada)
	longAgo := JSON{"email": ada, "auth_time": time.Now().Add(-48 * time.Hour).Unix()}
	google.SignIn(b.Open("/signin"), longAgo).At("/account")
	google.SignIn(b.Open("/account/profile/data").Says("Confirm it is you"), longAgo).At("/account/profile/data")
}

func TestProfileOfASquatterWhoseProviderIsGoneDoesNotOutliveTheFirstCode(t *testing.T) {
	idp := Start(t)
	acme := idp.Provider("oidc", "Acme")
	through(idp, acme, JSON{"email": ada, "name": "Mallory"}).At("/account")
	Operate[admin.None](idp, "DELETE", "/upstreams/"+string(acme.ID), nil)
	box := NewMailbox(t)
	box.Use(&idp.Config)
	idp.Restart()
	byCode(idp, box).Open("/account/profile").Omits("Mallory")
}
