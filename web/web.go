// Package web serves the buyer's pages. They are plain forms, and work without
// JavaScript. Handlers hold no wording; that is all in the templates.
package web

import (
	"net/http"
	"regexp"

	"github.com/ucpidp/ucp-idp/consent"
	"github.com/ucpidp/ucp-idp/internal/account"
	"github.com/ucpidp/ucp-idp/internal/page"
	"github.com/ucpidp/ucp-idp/internal/request"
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
	// SignUpClosed keeps visitors from making accounts.
	SignUpClosed bool
}

type pages struct{ Config }

type handler = func(*page.Visit) error

// Mount adds the pages to the site.
func Mount(cfg Config) {
	p := &pages{cfg}
	for pattern, handle := range map[string]handler{
		"GET /{$}":           p.home,
		"GET /signup":        p.showSignUp,
		"POST /signup":       p.signUp,
		"GET /signin":        p.showSignIn,
		"POST /signin":       p.signIn,
		"GET /signout":       p.showSignOut,
		"POST /signout":      p.signOut,
		"GET /consent/{id}":  p.showConsent,
		"GET /approve/{id}":  signedIn(p.showApproval),
		"POST /approve/{id}": signedIn(p.answerApproval),
		"GET /account":       signedIn(p.showAccount),
		"POST /account":      signedIn(p.changeAccount),
	} {
		cfg.Site.Handle(pattern, handle)
	}
	cfg.Site.HandleLarge("POST /consent/{id}", maxOffersForm, signedIn(p.answerConsent))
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
	return v.Render(http.StatusOK, homePage(!p.SignUpClosed))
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
	return account.Origin{Network: request.From(v.Context()).Network(), Badge: v.Badge()}
}
