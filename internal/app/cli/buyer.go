package cli

import (
	"fmt"
	"net/http"

	"github.com/ucpidp/ucp-idp/internal/operator/admin"
)

type buyers struct{}

func (buyers) path() string { return "/buyers" }
func (buyers) columns() []string {
	return []string{"id", "email", "name", "email_verified", "disabled"}
}

type buyerCmds struct {
	Recover recoverCmd                      `cmd:"" set:"id=The buyer's id or email address." help:"Print a link with which a buyer chooses a new password. It works once, for 15 minutes."`
	Update  buyerUpdateCmd                  `cmd:"" set:"id=The buyer's id or email address." help:"Give or take the operator's role."`
	Common  recordCmds[buyers, admin.Buyer] `embed:"" set:"id=The buyer's id or email address."`
}

type recoverCmd struct {
	One          one[buyers] `embed:""`
	ResetFactors bool        `help:"Also remove the buyer's passkeys and authenticator app, and do not ask for them."`
}

func (c recoverCmd) Run(e *env) error {
	return printLink(e, c.One.path()+"/recovery-link", admin.RecoveryInput{ResetFactors: c.ResetFactors})
}

func printLink(e *env, path string, in any) error {
	link, err := ask[admin.Link](e, http.MethodPost, path, in)
	if err != nil {
		return err
	}
	if e.JSON {
		return e.printJSON(link)
	}
	defer e.note("It works once, for 15 minutes, for whoever has it.")
	_, err = fmt.Fprintln(e.stdout, link.URL)
	return err
}

type buyerUpdateCmd struct {
	One      one[buyers] `embed:""`
	Operator *bool       `negatable:"" required:"" help:"Admit this buyer to the console."`
}

func (c buyerUpdateCmd) Run(e *env) error {
	return askAndShow[admin.Buyer](e, http.MethodPut, c.One.path()+"/role", admin.RoleInput{Operator: *c.Operator})
}
