package web

import (
	"encoding/json"
	"errors"
	"net/http"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/request"
	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
	"github.com/ucpidp/ucp-idp/storage"
)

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

func (p *pages) showSecurity(v *page.Visit) error {
	a, accountErr := p.Store.Account(v.Context(), v.Buyer.ID)
	sessions, err := p.Store.Sessions(v.Context(), v.Buyer.ID)
	if err := errors.Join(accountErr, err); err != nil {
		return err
	}
	return v.Render(http.StatusOK, securityPage(a, sessions, v.Session))
}

// handleOf names a session in a form without giving its digest away.
func handleOf(s *storage.Session) string { return secret.Digest(s.Digest)[:16] }

// signOutBrowsers needs no fresh sign-in, since it only takes access away.
func (p *pages) signOutBrowsers(v *page.Visit) error {
	err := p.Store.EndSessions(v.Context(), v.Session, func(s *storage.Session) bool {
		return s.Digest != v.Session.Digest && (v.Field("browser") == "others" || v.Field("browser") == handleOf(s))
	})
	return confirm(v, err, "browsers", "/account/security")
}

// confirm goes on to a page that confirms a step, unless the step failed.
func confirm(v *page.Visit, err error, step, route string, query ...string) error {
	if err == nil {
		v.Confirm(step, route, query...)
	}
	return err
}

func (p *pages) changePassword(v *page.Visit) error {
	if err := p.Accounts.ChangePassword(v.Context(), v.Session, v.Field("password")); err != nil {
		return showFault(v, err, passwordPage(err))
	}
	return confirm(v, nil, "password", "/account/security")
}

func (p *pages) showAddPasskey(v *page.Visit) error { return p.passkeyForm(v, nil) }

func (p *pages) passkeyForm(v *page.Visit, fault error) error {
	a, err := p.Store.Account(v.Context(), v.Buyer.ID)
	if err != nil {
		return err
	}
	ceremony, err := p.Accounts.BeginPasskey(v.Session, a)
	if err != nil {
		return err
	}
	return showFault(v, fault, addPasskeyPage(ceremony, fault))
}

func (p *pages) addPasskey(v *page.Visit) error {
	if err := p.Accounts.AddPasskey(v.Context(), v.Session, v.Field("ceremony"), v.Field("credential"), v.Field("name")); err != nil {
		return p.passkeyForm(v, err)
	}
	return confirm(v, nil, "passkey-added", "/account/security")
}

func (p *pages) showPasskey(v *page.Visit) error {
	a, err := p.Store.Account(v.Context(), v.Buyer.ID)
	if err != nil {
		return err
	}
	for _, key := range a.Passkeys {
		if key.ID == v.R.PathValue("id") {
			return v.Render(http.StatusOK, passkeyPage(key.Name, nil))
		}
	}
	return storage.ErrNotFound
}

func (p *pages) changePasskey(v *page.Visit) error {
	if v.Field("action") == "remove" {
		return confirm(v, p.Accounts.RemovePasskey(v.Context(), v.Session, v.R.PathValue("id")), "passkey-removed", "/account/security")
	}
	if err := p.Accounts.RenamePasskey(v.Context(), v.Session, v.R.PathValue("id"), v.Field("name")); err != nil {
		return showFault(v, err, passkeyPage(v.Field("name"), err))
	}
	return confirm(v, nil, "saved", "/account/security")
}

func (p *pages) showTOTP(v *page.Visit) error {
	a, err := p.Store.Account(v.Context(), v.Buyer.ID)
	if err != nil {
		return err
	}
	if a.Credentials.TOTP != "" {
		return v.Render(http.StatusOK, totpPage(len(a.Credentials.RecoveryCodes)))
	}
	return p.enrolmentForm(v, nil)
}

func (p *pages) enrolmentForm(v *page.Visit, fault error) error {
	e, err := p.Accounts.Enrol(v.Session, v.Buyer, v.Field("enrolment"))
	if err != nil {
		return err
	}
	return showFault(v, fault, enrolmentPage(e, fault))
}

func (p *pages) changeTOTP(v *page.Visit) (err error) {
	var codes []string
	switch v.Field("action") {
	case "remove":
		return confirm(v, p.Accounts.DisableTOTP(v.Context(), v.Session), "totp-removed", "/account/security")
	case "renew":
		codes, err = p.Accounts.RenewRecoveryCodes(v.Context(), v.Session)
	default:
		codes, err = p.Accounts.EnableTOTP(v.Context(), v.Session, v.Field("enrolment"), v.Field("code"))
	}
	if err != nil {
		return p.enrolmentForm(v, err)
	}
	return v.Render(http.StatusOK, recoveryCodesPage(codes))
}

func (p *pages) export(v *page.Visit) error {
	request.AllowTime(v.W, 5*time.Minute)
	data, err := p.Accounts.Export(v.Context(), v.Buyer.ID)
	if err != nil {
		return err
	}
	v.W.Header().Set("Content-Type", "application/json")
	v.W.Header().Set("Content-Disposition", `attachment; filename="account.json"`)
	encoder := json.NewEncoder(v.W)
	encoder.SetIndent("", "  ")
	return encoder.Encode(data)
}

func (p *pages) deleteAccount(v *page.Visit) error {
	if err := p.Store.BeginRemoval(v.Context(), storage.Removal{Buyer: v.Buyer.ID, ByBuyer: true}); err != nil {
		return err
	}
	return confirm(v, v.SignOut(), "deleted", "/")
}
