package web

import (
	"net/http"

	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
)

// device takes a user code, typed or from a link, and leads to the consent page, which shows it again.
func (p *pages) device(v *page.Visit) error {
	code := secret.Typed(v.Field("user_code"))
	if code == "" {
		return v.Render(http.StatusOK, devicePage(nil))
	}
	a, err := p.Accounts.FindDevice(v.Context(), origin(v), v.Buyer.ID, code)
	if err != nil {
		return showFault(v, err, devicePage(err))
	}
	v.Redirect("/consent/"+a.ID, "user_code", code[:4]+"-"+code[4:])
	return nil
}
