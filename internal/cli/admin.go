package cli

import (
	"net/http"

	"github.com/ucpidp/ucp-idp/internal/admin"
)

type adminCmds struct {
	Link  adminLinkCmd `cmd:"" help:"Print a link into the console. It works once, for 15 minutes."`
	Token tokenCmds    `cmd:"" help:"Manage the tokens of the admin API."`
	Audit auditCmd     `cmd:"" help:"List operators' actions, newest first."`
}

type adminLinkCmd struct{}

func (adminLinkCmd) Run(e *env) error { return printLink(e, "/console-link", nil) }

type auditCmd struct{}

func (auditCmd) Run(e *env) error {
	return listAll[admin.Action](e, "/audit", "", "time", "actor", "action", "target")
}

type tokens struct{}

func (tokens) path() string      { return "/tokens" }
func (tokens) columns() []string { return []string{"id", "name", "created"} }

type tokenCmds struct {
	Add    tokenAddCmd                  `cmd:"" help:"Make a token, and print it once."`
	List   listCmd[tokens, admin.Token] `cmd:"" help:"List them."`
	Revoke removeCmd[tokens]            `cmd:"" set:"id=The token's id." help:"Revoke one at once."`
}

type tokenAddCmd struct {
	Name string `required:"" help:"What the token is for."`
}

func (c tokenAddCmd) Run(e *env) error {
	return askAndShow[admin.Token](e, http.MethodPost, "/tokens", admin.TokenInput{Name: c.Name})
}
