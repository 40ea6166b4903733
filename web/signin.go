package web

import (
	"cmp"
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/internal/service/account"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
	"github.com/ucpidp/ucp-idp/internal/ui/session"
	"github.com/ucpidp/ucp-idp/storage"
)

// An entrance is what the sign-in and sign-up pages show.
type entrance struct {
	next, email string
	// client is the one that sent the buyer, if any, and maxAge is what it asks of the sign-in.
	client *storage.Client
	maxAge *int64
	// again is set when a buyer who is signed in must prove it afresh, and undated if a provider has left that open.
	again, undated bool
	signUpOpen     bool
	methods        account.Methods
	upstreams      []*storage.Upstream
	// passkey is nil where there can be no passkeys.
	passkey *account.Ceremony
	// held is somebody who has come from a provider, and must sign in here before they can be linked.
	held *account.Identity
	err  error
}

func (p *pages) entrance(v *page.Visit, err error) entrance {
	e := entrance{
		next:       next(v),
		email:      v.Field("email"),
		again:      v.Buyer != nil,
		signUpOpen: !p.SignUpClosed,
		methods:    p.Accounts.Methods,
		err:        err,
	}
	// The page works without these details, so a failure here is left to the next one.
	if id, ok := strings.CutPrefix(e.next, "/consent/"); ok {
		id, _, _ = strings.Cut(id, "?")
		if a, err := p.Store.Authorization(v.Context(), id); err == nil {
			e.client, _ = p.Store.Client(v.Context(), a.Client)
			e.email = cmp.Or(e.email, a.LoginHint)
			e.maxAge = a.Demand.MaxAge
		}
	}
	if e.next == linkRoute {
		if held, _, err := p.Accounts.HeldIdentity(v.Context(), v.Held()); err == nil {
			e.held = &held
			e.email = cmp.Or(e.email, held.Email)
		}
	}
	if e.again {
		e.email = cmp.Or(v.Field("email"), v.Buyer.Email)
		justCameBack := p.Store.Now().Sub(v.Session.Expires.Add(-session.Life)) < time.Minute
		e.undated = justCameBack && (v.Session.SignIn.Undated || !p.Accounts.Fresh(v.Session))
		e.maxAge = new(int64)
	}
	return e
}

func (p *pages) showSignIn(v *page.Visit) error {
	if v.Buyer != nil && v.Field("again") == "" {
		v.Redirect(next(v))
		return nil
	}
	return p.signInForm(v, nil)
}

func (p *pages) signInForm(v *page.Visit, fault error) error {
	return p.showEntrance(v, p.entrance(v, fault))
}

func (p *pages) showEntrance(v *page.Visit, e entrance) (err error) {
	if e.passkey, err = p.Accounts.BeginPasskeySignIn(v.CSRF()); err != nil {
		return err
	}
	if e.upstreams, err = p.Store.Upstreams(v.Context()); err != nil {
		return err
	}
	e.upstreams = slices.DeleteFunc(e.upstreams, func(u *storage.Upstream) bool { return u.Disabled || e.held != nil && e.held.Upstream == u.ID })
	if e.again {
		if err := p.keepOwnMethods(v, &e); err != nil {
			return err
		}
	}
	return showFault(v, e.err, signInPage(e))
}

// keepOwnMethods spares a buyer who confirms themselves the providers that they have not linked.
func (p *pages) keepOwnMethods(v *page.Visit, e *entrance) error {
	a, err := p.Store.Account(v.Context(), v.Buyer.ID)
	if err != nil {
		return err
	}
	e.upstreams = slices.DeleteFunc(e.upstreams, func(u *storage.Upstream) bool { return account.IdentityAt(a, u.ID) == nil })
	e.methods.Password = e.methods.Password && (a.Credentials.Password != "" || !e.methods.Code)
	return nil
}

// signIn serves every button of the sign-in page. Enter presses the first, which asks
// for a code, so a password that comes with that is tried before a code is mailed.
func (p *pages) signIn(v *page.Visit) error {
	wantsCode := v.Field("method") == "code" && p.Accounts.Methods.Code
	switch {
	case v.Field("upstream") != "":
		return p.signInAtUpstream(v)
	case wantsCode && v.Field("password") == "":
		return p.mailCode(v, v.Field("email"), "")
	}
	proof, err := p.Accounts.SignIn(v.Context(), origin(v), v.Field("email"), v.Field("password"))
	if status, _ := formStatus(err); wantsCode && err != nil && status != 0 {
		return p.mailCode(v, v.Field("email"), "code-instead")
	}
	return p.enterOr(v, proof, err, p.signInForm)
}

// enterOr goes on from a first factor: into the account, to the second factor, or back to the form with its fault.
func (p *pages) enterOr(v *page.Visit, proof *account.Proof, err error, form func(*page.Visit, error) error) error {
	if needed, ok := errors.AsType[*account.SecondFactorNeeded](err); ok {
		return v.Render(http.StatusOK, secondFactorPage(needed.Ticket, nil))
	} else if err != nil {
		return form(v, err)
	}
	return p.enter(v, proof)
}

func (p *pages) signInWithCode(v *page.Visit) error {
	proof, err := p.Accounts.SecondFactor(v.Context(), v.Field("ticket"), v.Field("code"))
	if err != nil {
		return showFault(v, err, secondFactorPage(v.Field("ticket"), err))
	}
	return p.enter(v, proof)
}

func (p *pages) signInWithPasskey(v *page.Visit) error {
	proof, err := p.Accounts.PasskeySignIn(v.Context(), v.CSRF(), v.Field("ceremony"), v.Field("credential"))
	if err != nil {
		return p.signInForm(v, err)
	}
	return p.enter(v, proof)
}

// enter starts a session and goes on to the next page.
func (p *pages) enter(v *page.Visit, proof *account.Proof) error {
	if err := p.startSession(v, proof); err != nil {
		return err
	}
	v.Redirect(next(v))
	return nil
}

func (p *pages) startSession(v *page.Visit, proof *account.Proof) error {
	if err := v.SignIn(proof.Buyer, proof.SignIn, session.Life); err != nil {
		return err
	}
	v.SetKnownBrowserToken(p.Accounts.KnownBrowserToken(proof.Buyer))
	p.rememberLanguage(v)
	return nil
}
