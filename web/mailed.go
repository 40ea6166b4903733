package web

import (
	"errors"

	"github.com/ucpidp/ucp-idp/internal/service/account"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
)

// askForMailedCode shows the page that follows the form at route, and admits it if no mail is getting out.
func (p *pages) askForMailedCode(v *page.Visit, route, ticket string, fault error) error {
	state, err := p.Store.MailState(v.Context())
	if err != nil {
		return err
	}
	return showFault(v, fault, mailedCodePage(route, ticket, state.Down, fault))
}

// mailCode mails a sign-in code, and goes on to the page that takes it, with a step to confirm there.
func (p *pages) mailCode(v *page.Visit, email, confirmed string) error {
	step, err := p.Accounts.MailCode(v.Context(), origin(v), v.CSRF(), email)
	if err != nil && v.Field("ticket") != "" {
		return p.mailedCodeForm(v, err)
	} else if err != nil {
		return p.signInForm(v, err)
	}
	if confirmed == "" {
		v.Redirect("/signin/mail", "ticket", step.Ticket, "next", v.Field("next"))
	} else {
		v.Confirm(confirmed, "/signin/mail", "ticket", step.Ticket, "next", v.Field("next"))
	}
	return nil
}

func codeStep(v *page.Visit) account.CodeStep {
	return account.CodeStep{Browser: v.CSRF(), Ticket: v.Field("ticket")}
}

// A codeForm is what the page that takes a sign-in code shows.
type codeForm struct {
	email string
	// long is set if the code has letters, and delayed if no mail is getting out.
	long, delayed bool
	signUpOpen    bool
	err           error
}

func (p *pages) showMailedCode(v *page.Visit) error {
	if _, _, err := p.Accounts.Waiting(v.Context(), codeStep(v)); errors.Is(err, account.ErrExpired) && v.Buyer != nil {
		v.Redirect(next(v)) // The buyer has gone back to a step that is done.
		return nil
	}
	return p.mailedCodeForm(v, nil)
}

func (p *pages) mailedCodeForm(v *page.Visit, fault error) error {
	email, long, err := p.Accounts.Waiting(v.Context(), codeStep(v))
	if errors.Is(err, account.ErrExpired) && fault != nil {
		return p.signInForm(v, fault)
	} else if err != nil {
		return p.signInForm(v, err)
	}
	state, err := p.Store.MailState(v.Context())
	if err != nil {
		return err
	}
	return showFault(v, fault, signInCodePage(codeForm{
		email:      email,
		long:       long,
		delayed:    state.Down,
		signUpOpen: !p.SignUpClosed,
		err:        fault,
	}))
}

func (p *pages) answerMailedCode(v *page.Visit) error {
	if !p.Accounts.Methods.Code {
		return p.signInForm(v, account.ErrExpired)
	}
	if v.Field("action") != "resend" {
		proof, err := p.Accounts.SignInByCode(v.Context(), origin(v), v.Session, codeStep(v), v.Field("code"))
		return p.enterOr(v, proof, err, p.mailedCodeForm)
	}
	email, _, err := p.Accounts.Waiting(v.Context(), codeStep(v))
	if err != nil {
		return p.signInForm(v, err)
	}
	return p.mailCode(v, email, "code-again")
}
