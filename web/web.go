// Package web serves the buyer's pages. They are plain forms, and work without
// JavaScript. All their wording is in package words.
package web

import (
	"net/http"
	"regexp"

	"github.com/a-h/templ"

	"github.com/ucpidp/ucp-idp/consent"
	"github.com/ucpidp/ucp-idp/internal/base/request"
	"github.com/ucpidp/ucp-idp/internal/service/account"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/internal/service/upstream"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
	"github.com/ucpidp/ucp-idp/keys"
	"github.com/ucpidp/ucp-idp/storage"
)

// Config holds what the pages need.
type Config struct {
	Site     *page.Site
	Store    *storage.Store
	Keys     *keys.Ring
	Accounts *account.Service
	Consents *consent.Service
	Registry *registry.Service
	// OpenApplications lets merchants apply.
	OpenApplications bool
	// SignUpClosed keeps visitors from making accounts.
	SignUpClosed bool
	// Upstreams are the other providers through which buyers sign in.
	Upstreams *upstream.Service
}

type pages struct{ Config }

type handler = func(*page.Visit) error

// Mount adds the pages to the site.
func Mount(cfg Config) {
	p := &pages{cfg}
	for pattern, handle := range map[string]handler{
		"GET /{$}":                    p.home,
		"GET /signup":                 p.withPasswords(p.showSignUp),
		"GET /signin":                 p.showSignIn,
		"GET /signin/mail":            p.showMailedCode,
		"GET /upstream/{id}/callback": p.returnFromUpstream,
		"GET /upstream/link":          p.showHeldIdentity,
		"POST /upstream/link":         p.fresh(p.answerHeldIdentity),
		"GET /language":               p.showLanguages,
		"GET /signout":                p.showSignOut,
		"POST /signout":               p.signOut,
		"GET /reset":                  p.withPasswords(p.showReset),
		"POST /reset":                 p.withPasswords(p.beginReset),
		"POST /reset/code":            p.withPasswords(p.confirmReset),
		"GET /recover/{token}":        p.showRecovery,
		"POST /recover/{token}":       p.recoverAccount,

		"GET /consent/{id}": p.showConsent,
		"GET /device":       signedIn(p.device),
		"GET /approve/{id}": signedIn(p.showApproval),

		"GET /account":                signedIn(p.showAccount),
		"GET /account/requests":       signedIn(p.showRequests),
		"GET /account/consents":       signedIn(p.showOffers),
		"GET /account/connection":     signedIn(p.showPlatform),
		"GET /account/directory":      signedIn(p.showDirectory),
		"GET /account/directory/{id}": signedIn(p.showBusiness),
		"GET /account/activity":       signedIn(p.showActivity),

		"GET /account/security":                signedIn(p.showSecurity),
		"GET /account/security/password":       p.withPasswords(p.fresh(p.showPassword)),
		"POST /account/security/password":      p.withPasswords(p.fresh(p.changePassword)),
		"GET /account/security/passkeys":       p.fresh(p.showAddPasskey),
		"POST /account/security/passkeys":      p.fresh(p.addPasskey),
		"GET /account/security/passkeys/{id}":  p.fresh(p.showPasskey),
		"POST /account/security/passkeys/{id}": p.fresh(p.changePasskey),
		"GET /account/security/services/{id}":  p.fresh(p.showService),
		"POST /account/security/services/{id}": p.fresh(p.changeService),
		"GET /account/security/app":            p.fresh(p.showTOTP),
		"POST /account/security/app":           p.fresh(p.changeTOTP),

		"GET /account/profile":             signedIn(p.showProfile),
		"GET /account/profile/details":     p.fresh(p.showDetails),
		"GET /account/profile/email":       p.fresh(show(emailPage(nil))),
		"POST /account/profile/email":      p.fresh(p.changeEmail),
		"POST /account/profile/email/code": signedIn(p.proveEmail),
		"GET /account/profile/data":        p.fresh(show(dataPage())),
		"GET /account/profile/delete":      p.fresh(show(deletePage())),
		"POST /account/profile/delete":     p.fresh(p.deleteAccount),
	} {
		cfg.Site.Handle(pattern, handle)
	}
	for pattern, handle := range map[string]handler{
		"POST /signup":         p.withPasswords(p.signUp),
		"POST /signup/code":    p.withPasswords(p.finishSignUp),
		"POST /signin":         p.signIn,
		"POST /signin/code":    p.signInWithCode,
		"POST /signin/mail":    p.answerMailedCode,
		"POST /signin/passkey": p.signInWithPasskey,
	} {
		cfg.Site.HandleWith(pattern, page.Options{Entrance: true}, handle)
	}
	for pattern, handle := range map[string]handler{
		"POST /language":                p.chooseLanguage,
		"POST /account/profile":         signedIn(p.switchReminders),
		"POST /device":                  signedIn(p.device),
		"POST /account":                 signedIn(p.changeAccount),
		"POST /account/connection":      signedIn(p.changePlatform),
		"POST /account/security":        signedIn(p.signOutBrowsers),
		"POST /account/profile/details": p.fresh(p.changeDetails),
		"POST /account/profile/data":    p.fresh(p.export),
	} {
		cfg.Site.HandleWith(pattern, page.Options{EveryTime: true}, handle)
	}
	if cfg.OpenApplications {
		forMerchants := page.Options{InEnglish: true}
		cfg.Site.HandleWith("GET /apply", forMerchants, p.showApply)
		cfg.Site.HandleWith("POST /apply", forMerchants, p.apply)
		cfg.Site.HandleWith("GET /apply/hosted", forMerchants, show(hostingPage(nil, nil)))
		cfg.Site.HandleWith("POST /apply/hosted", forMerchants, p.applyForHosting)
	}
	cfg.Site.HandleWith("POST /upstream/{id}/callback", page.Options{FromElsewhere: true}, p.parkResponse)
	cfg.Site.HandleWith("POST /consent/{id}", page.Options{MaxBody: maxOffersForm, ClickOnly: true, IsNo: declines}, signedIn(p.answerConsent))
	cfg.Site.HandleWith("POST /approve/{id}", page.Options{IsNo: declines}, signedIn(p.answerApprovals))
	cfg.Site.HandleWith("POST "+requestsRoute, page.Options{MaxBody: maxOffersForm, IsNo: declines}, signedIn(p.answerApprovals))
	cfg.Site.HandleWith("POST /account/consents", page.Options{MaxBody: maxOffersForm, EveryTime: true}, signedIn(p.giveConsents))
}

func show(content templ.Component) handler {
	return func(v *page.Visit) error { return v.Render(http.StatusOK, content) }
}

// signedIn sends a visitor to sign in first.
func signedIn(next handler) handler {
	return func(v *page.Visit) error {
		if v.Buyer == nil {
			return storage.ErrSignedOut
		}
		request.From(v.Context()).Buyer = string(v.Buyer.ID)
		return next(v)
	}
}

func (p *pages) home(v *page.Visit) error {
	if v.Buyer != nil {
		v.Redirect("/account")
		return nil
	}
	return v.Render(http.StatusOK, homePage(!p.SignUpClosed && p.Accounts.Methods.Password))
}

// ownRoute admits only our own pages, so that "next" cannot lead elsewhere.
var ownRoute = regexp.MustCompile(`^(/[\w-]+)+(\?[\w.~%&=+-]*)?$`)

// next returns the page to go on to.
func next(v *page.Visit) string {
	if route := v.Field("next"); ownRoute.MatchString(route) {
		return route
	}
	return "/account"
}

func origin(v *page.Visit) account.Origin {
	return account.Origin{Network: request.From(v.Context()).Network(), KnownBrowserToken: v.KnownBrowserToken()}
}

// fresh sends a buyer whose sign-in is not recent to sign in again, and then
// back to the page. Every sensitive form posts to the page that shows it.
func (p *pages) fresh(next handler) handler {
	return signedIn(func(v *page.Visit) error {
		if !p.Accounts.Fresh(v.Session) {
			v.Redirect("/signin", "again", "1", "next", v.Route())
			return nil
		}
		return next(v)
	})
}

// withPasswords leads to the other ways in, where passwords are off.
func (p *pages) withPasswords(serve handler) handler {
	return func(v *page.Visit) error {
		if !p.Accounts.Methods.Password {
			v.Redirect("/signin", "next", v.Field("next"))
			return nil
		}
		return serve(v)
	}
}

// confirm goes on to a page that confirms a step, unless the step failed.
func confirm(v *page.Visit, err error, step, route string, query ...string) error {
	if err == nil {
		v.Confirm(step, route, query...)
	}
	return err
}
