package web

import (
	"errors"
	"net/http"
	"slices"

	"github.com/ucpidp/ucp-idp/internal/service/account"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
	"github.com/ucpidp/ucp-idp/storage"
)

func (p *pages) showReset(v *page.Visit) error {
	return v.Render(http.StatusOK, resetPage(p.Accounts.Mail != nil, nil))
}

func (p *pages) beginReset(v *page.Visit) error {
	if p.Accounts.Mail == nil {
		return p.showReset(v)
	}
	token, err := p.Accounts.BeginReset(v.Context(), origin(v), v.Field("email"))
	if err != nil {
		return showFault(v, err, resetPage(true, err))
	}
	return p.askForMailedCode(v, "/reset", token, nil)
}

func (p *pages) confirmReset(v *page.Visit) error {
	token, err := p.Accounts.ConfirmReset(v.Context(), v.Field("ticket"), v.Field("code"))
	if err != nil {
		return p.askForMailedCode(v, "/reset", v.Field("ticket"), err)
	}
	v.Redirect("/recover/"+token, "next", v.Field("next"))
	return nil
}

func (p *pages) showRecovery(v *page.Visit) error { return p.recoveryForm(v, nil) }

func (p *pages) recoveryForm(v *page.Visit, fault error) error {
	r, err := p.Accounts.Recovery(v.Context(), v.R.PathValue("token"))
	if errors.Is(err, account.ErrExpired) {
		return page.Status(http.StatusNotFound)
	} else if err != nil {
		return err
	}
	services, err := p.servicesOf(v, &storage.Account{Identities: r.Identities})
	if err != nil {
		return err
	}
	linked := slices.DeleteFunc(services, func(s service) bool { return s.identity == nil })
	return showFault(v, fault, recoveryPage(r, linked, fault))
}

func (p *pages) recoverAccount(v *page.Visit) error {
	before, _ := p.Accounts.Recovery(v.Context(), v.R.PathValue("token")) // Recover meets the same fault.
	proof, err := p.Accounts.Recover(v.Context(), v.R.PathValue("token"), account.RecoveryForm{
		Password:       v.Field("password"),
		Code:           v.Field("code"),
		Email:          v.Field("email"),
		RemovePasskeys: v.R.PostForm["remove"],
		Unlink:         v.R.PostForm["unlink"],
	})
	if err != nil {
		return p.recoveryForm(v, err)
	}
	if err := p.startSession(v, proof); err != nil {
		return err
	}
	step := "recovered"
	if before.Invited {
		step = "welcome"
	} else if !before.NeedsPassword {
		step = "entered"
	}
	if route := next(v); route != "/account" {
		return confirm(v, nil, step, route)
	}
	return confirm(v, nil, step, "/account/security")
}
