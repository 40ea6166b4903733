package web

import (
	"net/http"

	"github.com/ucpidp/ucp-idp/internal/base/request"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
	"github.com/ucpidp/ucp-idp/storage"
)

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
		if err := p.Accounts.RemovePasskey(v.Context(), v.Session, v.R.PathValue("id")); err != nil {
			return p.securityForm(v, err)
		}
		return confirm(v, nil, "passkey-removed", "/account/security")
	}
	if err := p.Accounts.RenamePasskey(v.Context(), v.Session, v.R.PathValue("id"), v.Field("name")); err != nil {
		return showFault(v, err, passkeyPage(v.Field("name"), err))
	}
	return confirm(v, nil, "saved", "/account/security")
}

// offersPasskey is for a page at which nobody is waiting for the buyer. The page works without the offer.
func (p *pages) offersPasskey(v *page.Visit) bool {
	offer, err := p.Accounts.OfferPasskey(v.Context(), v.Session, v.Buyer)
	if err != nil {
		request.From(v.Context()).Err = err
	}
	return offer
}
