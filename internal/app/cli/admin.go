package cli

import (
	"net/http"

	"github.com/ucpidp/ucp-idp/internal/operator/admin"
)

type adminCmds struct {
	Link  adminLinkCmd `cmd:"" help:"Print a link into the console. It works once, for 15 minutes."`
	Token tokenCmds    `cmd:"" help:"Manage the tokens of the admin API."`
	Audit auditCmd     `cmd:"" help:"List operators' actions, newest first."`
	Jobs  jobsCmd      `cmd:"" help:"List the removals and other jobs that are under way."`
}

type adminLinkCmd struct{}

func (adminLinkCmd) Run(e *env) error { return printLink(e, "/console-link", nil) }

type auditCmd struct{}

func (auditCmd) Run(e *env) error {
	return listAll[admin.Action](e, "/audit", "", "time", "actor", "action", "target")
}

type jobsCmd struct{}

func (jobsCmd) Run(e *env) error {
	return listAll[admin.Job](e, "/jobs", "", "created", "kind", "subject", "name", "records")
}

type tokens struct{}

func (tokens) path() string      { return "/tokens" }
func (tokens) columns() []string { return []string{"id", "name", "created"} }

type tokenCmds struct {
	Add    tokenAddCmd                  `cmd:"" help:"Make a token, and print it once."`
	List   listCmd[tokens, admin.Token] `cmd:"" help:"List them."`
	Revoke deleteCmd[tokens]            `cmd:"" set:"id=The token's id." help:"Revoke one at once."`
}

type tokenAddCmd struct {
	Name string `required:"" help:"What the token is for."`
}

func (c tokenAddCmd) Run(e *env) error {
	e.mayCreate = true
	return askAndShow[admin.Token](e, http.MethodPost, "/tokens", admin.TokenInput{Name: c.Name})
}
