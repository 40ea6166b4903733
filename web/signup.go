package web

import (
	"errors"
	"net/http"

	"github.com/ucpidp/ucp-idp/internal/service/account"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
)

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
