package web

import (
	"net/http"

	"github.com/ucpidp/ucp-idp/internal/ui/page"
)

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
