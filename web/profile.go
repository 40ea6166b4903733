package web

import (
	"net/http"

	"github.com/ucpidp/ucp-idp/internal/service/account"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
	"github.com/ucpidp/ucp-idp/storage"
)

func (p *pages) showProfile(v *page.Visit) error {
	return v.Render(http.StatusOK, profilePage(v.Buyer, p.Accounts.Mail != nil))
}

func (p *pages) showDetails(v *page.Visit) error {
	return v.Render(http.StatusOK, detailsPage(account.Profile{
		Name:    v.Buyer.Name,
		Phone:   v.Buyer.Phone,
		Address: v.Buyer.Address,
	}, nil))
}

func (p *pages) changeDetails(v *page.Visit) error {
	typed := account.Profile{Name: v.Field("name"), Phone: v.Field("phone"), Address: storage.Address{
		Street:     v.Field("street"),
		Locality:   v.Field("locality"),
		Region:     v.Field("region"),
		PostalCode: v.Field("postal_code"),
		Country:    v.Field("country"),
	}}
	if err := p.Accounts.SetProfile(v.Context(), v.Session, typed); err != nil {
		return showFault(v, err, detailsPage(typed, err))
	}
	return confirm(v, nil, "saved", "/account/profile")
}

func (p *pages) changeEmail(v *page.Visit) error {
	token, err := p.Accounts.ChangeEmail(v.Context(), origin(v), v.Session, v.Field("email"))
	switch {
	case err != nil:
		return showFault(v, err, emailPage(err))
	case token != "":
		return p.askForMailedCode(v, "/account/profile/email", token, nil)
	}
	return confirm(v, nil, "saved", afterEmail(v))
}

func (p *pages) proveEmail(v *page.Visit) error {
	if err := p.Accounts.ProveEmail(v.Context(), v.Session, v.Field("ticket"), v.Field("code")); err != nil {
		return p.askForMailedCode(v, "/account/profile/email", v.Field("ticket"), err)
	}
	return confirm(v, nil, "saved", afterEmail(v))
}

// afterEmail leads back to a consent page that asked for another address.
func afterEmail(v *page.Visit) string {
	if v.Field("next") == "" {
		return "/account/profile"
	}
	return next(v)
}
