package web

import (
	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/service/account"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
	"github.com/ucpidp/ucp-idp/storage"
)

// security is what the page of that name shows.
type security struct {
	*storage.Account
	methods  account.Methods
	services []service
	sessions []*storage.Session
	current  *storage.Session
	hasWayIn bool
	err      error
}

func (p *pages) showSecurity(v *page.Visit) error { return p.securityForm(v, nil) }

func (p *pages) securityForm(v *page.Visit, fault error) (err error) {
	s := security{methods: p.Accounts.Methods, current: v.Session, err: fault}
	if s.Account, err = p.Store.Account(v.Context(), v.Buyer.ID); err != nil {
		return err
	}
	if s.sessions, err = p.Store.Sessions(v.Context(), v.Buyer.ID); err != nil {
		return err
	}
	if s.services, err = p.servicesOf(v, s.Account); err != nil {
		return err
	}
	var upstreams []*storage.Upstream
	for _, service := range s.services {
		upstreams = append(upstreams, service.Upstream)
	}
	s.hasWayIn = p.Accounts.HasWayIn(s.Account, upstreams)
	return showFault(v, fault, securityPage(s))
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

func (p *pages) showPassword(v *page.Visit) error { return p.passwordForm(v, nil) }

func (p *pages) passwordForm(v *page.Visit, fault error) error {
	a, err := p.Store.Account(v.Context(), v.Buyer.ID)
	if err != nil {
		return err
	}
	return showFault(v, fault, passwordPage(a.Credentials.Password != "", fault))
}

func (p *pages) changePassword(v *page.Visit) (err error) {
	step := "password"
	if v.Field("action") == "remove" {
		step = "password-removed"
		err = p.Accounts.RemovePassword(v.Context(), v.Session)
	} else {
		err = p.Accounts.ChangePassword(v.Context(), v.Session, v.Field("password"))
	}
	if err != nil {
		return p.passwordForm(v, err)
	}
	return confirm(v, nil, step, "/account/security")
}
