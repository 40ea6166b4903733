package web

import (
	"cmp"
	"errors"
	"net/http"
	"strings"

	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/internal/service/account"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
	"github.com/ucpidp/ucp-idp/internal/ui/session"
	"github.com/ucpidp/ucp-idp/storage"
)

// An entrance is what the sign-in and sign-up pages show.
type entrance struct {
	next, email string
	// client is the one that sent the buyer, if any.
	client *storage.Client
	// again is set when a buyer who is signed in must prove it afresh.
	again      bool
	signUpOpen bool
	// passkey is nil where there can be no passkeys.
	passkey *account.Ceremony
	err     error
}

func (p *pages) entrance(v *page.Visit, err error) entrance {
	e := entrance{next: next(v), email: v.Field("email"), again: v.Buyer != nil, signUpOpen: !p.SignUpClosed, err: err}
	if id, ok := strings.CutPrefix(e.next, "/consent/"); ok {
		id, _, _ = strings.Cut(id, "?")
		// The page works without the client's name, so a failure here is left to the next one.
		if a, err := p.Store.Authorization(v.Context(), id); err == nil {
			e.client, _ = p.Store.Client(v.Context(), a.Client)
			e.email = cmp.Or(e.email, a.LoginHint)
		}
	}
	if e.again {
		e.email = cmp.Or(v.Field("email"), v.Buyer.Email)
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

func (p *pages) signInForm(v *page.Visit, fault error) (err error) {
	e := p.entrance(v, fault)
	if e.passkey, err = p.Accounts.BeginPasskeySignIn(v.CSRF()); err != nil {
		return err
	}
	return showFault(v, fault, signInPage(e))
}

func (p *pages) signIn(v *page.Visit) error {
	proof, err := p.Accounts.SignIn(v.Context(), origin(v), v.Field("email"), v.Field("password"))
	if needed, ok := errors.AsType[*account.SecondFactorNeeded](err); ok {
		return v.Render(http.StatusOK, secondFactorPage(needed.Ticket, nil))
	} else if err != nil {
		return p.signInForm(v, err)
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
	return nil
}

func (p *pages) showSignUp(v *page.Visit) error {
	if p.SignUpClosed {
		return v.Render(http.StatusForbidden, signUpClosedPage(next(v)))
	}
	return v.Render(http.StatusOK, signUpPage(p.entrance(v, nil)))
}

func (p *pages) signUp(v *page.Visit) error {
	if p.SignUpClosed {
		return p.showSignUp(v)
	}
	r, err := p.Accounts.Prepare(v.Context(), origin(v), v.Field("email"), v.Field("name"), v.Field("password"))
	var proof *account.Proof
	var token string
	if err == nil && p.Accounts.Mail != nil {
		token, err = p.Accounts.BeginSignUp(v.Context(), origin(v), r)
	} else if err == nil {
		proof, err = p.Accounts.Register(v.Context(), r)
	}
	switch {
	case err != nil:
		return showFault(v, err, signUpPage(p.entrance(v, err)))
	case proof == nil:
		return p.askForMailedCode(v, "/signup", token, nil)
	}
	return p.enter(v, proof)
}

func (p *pages) finishSignUp(v *page.Visit) error {
	if p.SignUpClosed {
		return p.showSignUp(v)
	}
	proof, err := p.Accounts.FinishSignUp(v.Context(), v.Field("ticket"), v.Field("code"))
	if errors.Is(err, account.ErrEmailTaken) { // Its owner has just finished in another tab.
		err = account.ErrExpired
	}
	if err != nil {
		return p.askForMailedCode(v, "/signup", v.Field("ticket"), err)
	}
	return p.enter(v, proof)
}

func (p *pages) showSignOut(v *page.Visit) error {
	if v.Session == nil {
		p.afterSignOut(v)
		return nil
	}
	return v.Render(http.StatusOK, signOutPage())
}

func (p *pages) signOut(v *page.Visit) error {
	if err := v.SignOut(); err != nil {
		return err
	}
	p.afterSignOut(v)
	return nil
}

func (p *pages) afterSignOut(v *page.Visit) {
	if uri, ok := p.Keys.Unseal(urls.AfterSignOut, v.Field("then")); ok {
		v.Leave(string(uri))
	} else if v.Field("next") != "" {
		v.Redirect("/signin", "next", next(v))
	} else {
		v.Confirm("signed-out", "/")
	}
}
