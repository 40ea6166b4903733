package web

import (
	"github.com/ucpidp/ucp-idp/internal/ui/page"
)

// askForMailedCode shows the page that follows the form at route, and admits it if no mail is getting out.
func (p *pages) askForMailedCode(v *page.Visit, route, ticket string, fault error) error {
	state, err := p.Store.MailState(v.Context())
	if err != nil {
		return err
	}
	return showFault(v, fault, mailedCodePage(route, ticket, state.Down, fault))
}
