package web

import (
	"net/http"

	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
	"github.com/ucpidp/ucp-idp/storage"
)

func (p *pages) showSecurity(v *page.Visit) error {
	a, err := p.Store.Account(v.Context(), v.Buyer.ID)
	if err != nil {
		return err
	}
	sessions, err := p.Store.Sessions(v.Context(), v.Buyer.ID)
	if err != nil {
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

func (p *pages) changePassword(v *page.Visit) error {
	if err := p.Accounts.ChangePassword(v.Context(), v.Session, v.Field("password")); err != nil {
		return showFault(v, err, passwordPage(err))
	}
	return confirm(v, nil, "password", "/account/security")
}
