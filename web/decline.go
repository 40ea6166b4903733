package web

import (
	"github.com/ucpidp/ucp-idp/consent"
	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
	"github.com/ucpidp/ucp-idp/storage"
)

// A no must count even if its request is over by then. So a form that asks for a
// consent also says which platform asked, and to which buyer it was shown.

// viewerOf names the buyer to whom a request's form was shown, since the browser may change accounts.
func viewerOf(request string, b *storage.Buyer) string {
	return secret.Digest(request + " " + string(b.ID))
}

// declineLate returns [storage.ErrNotFound] if the form holds nothing for this buyer to decline.
func (p *pages) declineLate(v *page.Visit, shown []consent.Choice) error {
	if v.Field("shown_to") != viewerOf(v.R.PathValue("id"), v.Buyer) {
		return storage.ErrNotFound
	}
	declined, err := p.Consents.DeclineLate(v.Context(), v.Session, storage.ClientID(v.Field("asker")), shown)
	if err == nil && !declined {
		return storage.ErrNotFound
	}
	return err
}

func declines(v *page.Visit) bool { return v.Field("decision") != "allow" }
