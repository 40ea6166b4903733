package idptest

import (
	"net/url"
	"regexp"
	"strings"
	"time"

	"github.com/pquerna/otp/totp"

	"github.com/ucpidp/ucp-idp/internal/base/webclient"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
)

// Password is every test buyer's.
const Password = "correct horse battery"

// A Buyer is a person with a browser that runs no JavaScript.
type Buyer struct {
	idp     *IdP
	Email   string
	Browser *webclient.Browser
}

// A Page is a page in a buyer's browser.
type Page struct {
	*webclient.Page
	buyer *Buyer
}

// Visitor returns somebody whose browser has never been here.
func (idp *IdP) Visitor(email string) *Buyer {
	host := Must(url.Parse(idp.Issuer)).Host
	return &Buyer{idp: idp, Email: email, Browser: webclient.New(idp.HTTP.Transport, func(u *url.URL) bool { return u.Host == host })}
}

// SignUp makes an account, and leaves its browser signed in.
func (idp *IdP) SignUp(email string) *Buyer {
	idp.T.Helper()
	b := idp.Visitor(email)
	b.Open("/signup").Press("Create account", "email", email, "name", "Ada Example", "password", Password).At("/account")
	return b
}

// SignIn submits the sign-in form.
func (b *Buyer) SignIn(password string) Page {
	b.idp.T.Helper()
	return b.Open("/signin?again=1").SignIn(password)
}

// Open visits a URL or a route.
func (b *Buyer) Open(address string) Page {
	b.idp.T.Helper()
	if strings.HasPrefix(address, "/") {
		address = b.idp.URL(address)
	}
	p, err := b.Browser.Open(b.idp.T.Context(), address)
	Check(b.idp.T, err)
	return Page{p, b}
}

// Submit posts a form.
func (b *Buyer) Submit(f *webclient.Form) Page {
	b.idp.T.Helper()
	p, err := b.Browser.Submit(b.idp.T.Context(), f)
	Check(b.idp.T, err)
	return Page{p, b}
}

// Code allows an authorization as the page proposes it, if there is a page, and returns the code.
func (b *Buyer) Code(p *Platform, params ...string) string {
	b.idp.T.Helper()
	page := b.Open(p.AuthURL(params...))
	if !page.URL.Query().Has("iss") {
		page = page.Press("Allow")
	}
	code := page.Code()
	Equal(b.idp.T, "iss", page.URL.Query().Get("iss"), p.Audience())
	return code
}

// Link links a platform and returns its tokens.
func (b *Buyer) Link(p *Platform, params ...string) Reply {
	b.idp.T.Helper()
	return p.Redeem(b.Code(p, params...)).OK()
}

// Approve opens an approval's link and allows it.
func (b *Buyer) Approve(link string) {
	b.idp.T.Helper()
	b.Open(link).Press("Allow").Says("Allowed")
}

// Withdraw presses a business's button on the account page.
func (b *Buyer) Withdraw(business admin.Business) {
	b.idp.T.Helper()
	b.Open("/account").Press("Withdraw " + business.Name).Says("Withdrawn")
}

// Form returns the form of a button.
func (p Page) Form(button string) *webclient.Form {
	p.buyer.idp.T.Helper()
	f, err := p.Page.Form(button)
	Check(p.buyer.idp.T, err)
	return f
}

// Press fills in fields, given as names and values, and presses a button.
func (p Page) Press(button string, fields ...string) Page {
	p.buyer.idp.T.Helper()
	return p.buyer.Submit(p.Form(button).Set(fields...))
}

// Follow opens a link.
func (p Page) Follow(words string) Page {
	p.buyer.idp.T.Helper()
	address, err := p.Link(words)
	Check(p.buyer.idp.T, err)
	return p.buyer.Open(address)
}

// SignIn submits the sign-in form on this page.
func (p Page) SignIn(password string) Page {
	p.buyer.idp.T.Helper()
	return p.Press("Sign in", "email", p.buyer.Email, "password", password)
}

// Says ends the test unless the page has these words.
func (p Page) Says(words ...string) Page {
	p.buyer.idp.T.Helper()
	Contains(p.buyer.idp.T, p.Text(), words...)
	return p
}

// Omits ends the test if the page has any of these words.
func (p Page) Omits(words ...string) Page {
	p.buyer.idp.T.Helper()
	Lacks(p.buyer.idp.T, p.Text(), words...)
	return p
}

// At ends the test unless the browser is at this route.
func (p Page) At(route string) Page {
	p.buyer.idp.T.Helper()
	if address, _, _ := strings.Cut(p.URL.String(), "?"); address != p.buyer.idp.URL(route) {
		p.buyer.idp.T.Fatalf("at %s, want %s: %.500s", p.URL, route, p.Text())
	}
	return p
}

// Code ends the test unless the browser was sent back with a code, and returns it.
func (p Page) Code() string {
	p.buyer.idp.T.Helper()
	return p.sentBack("").Get("code")
}

// Refused ends the test unless the browser was sent back with this error.
func (p Page) Refused(code string) {
	p.buyer.idp.T.Helper()
	p.sentBack(code)
}

func (p Page) sentBack(code string) url.Values {
	idp := p.buyer.idp
	q := p.URL.Query()
	idp.T.Helper()
	ours := q.Get("iss") == idp.Issuer || strings.HasPrefix(q.Get("iss"), idp.URL("/b/biz_"))
	if q.Get("error") != code || q.Has("code") != (code == "") || !ours || !q.Has("state") {
		idp.T.Fatalf("at %s, want the callback with iss, state and error %q: %.500s", p.URL, code, p.Text())
	}
	return q
}

// An App is an authenticator app, with the recovery codes that came with it.
type App struct {
	idp           *IdP
	Seed          string
	RecoveryCodes []string
}

// SetUpApp turns the second factor on.
func (b *Buyer) SetUpApp() *App {
	b.idp.T.Helper()
	page := b.Open("/account/security/app")
	app := &App{idp: b.idp, Seed: regexp.MustCompile(`[A-Z2-7]{32}`).FindString(page.Text())}
	app.RecoveryCodes = regexp.MustCompile(`[A-Z]{4}-[A-Z]{4}-[A-Z]{4}`).FindAllString(page.Press("Turn on", "code", app.Code()).Text(), -1)
	Equal(b.idp.T, "recovery codes", len(app.RecoveryCodes), 10)
	return app
}

// Code returns the code of the present time step.
func (a *App) Code() string { return Must(totp.GenerateCode(a.Seed, a.idp.Now())) }

// NextCode moves the server's clock to the next time step, and returns its code.
func (a *App) NextCode() string {
	a.idp.Advance(30 * time.Second)
	return a.Code()
}

// RecoveryLink does what `idp buyer recover` does.
func (b *Buyer) RecoveryLink(resetFactors bool) string {
	b.idp.T.Helper()
	return Operate[admin.Link](b.idp, "POST", "/buyers/"+b.Email+"/recovery-link", admin.RecoveryInput{ResetFactors: resetFactors}).URL
}
