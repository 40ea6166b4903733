package cli

import "github.com/ucpidp/ucp-idp/internal/admin"

type buyers struct{}

func (buyers) path() string { return "/buyers" }
func (buyers) columns() []string {
	return []string{"id", "email", "name", "email_verified", "disabled"}
}

type buyerCmds struct {
	Common recordCmds[buyers, admin.Buyer] `embed:"" set:"id=The buyer's id or email address."`
}
