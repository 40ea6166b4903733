package web

import (
	"net/http"

	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
)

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
