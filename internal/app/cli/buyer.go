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
	Add     buyerAddCmd                     `cmd:"" help:"Make an account for one person, and invite them."`
	Import  buyerImportCmd                  `cmd:"" help:"Bring buyers, with their passwords, from another system's export."`
	Recover recoverCmd                      `cmd:"" set:"id=The buyer's id or email address." help:"Print a link with which a buyer chooses a new password. It works once, for 15 minutes."`
	Update  buyerUpdateCmd                  `cmd:"" set:"id=The buyer's id or email address." help:"Give or take the operator's role."`
	Access  buyerAccessCmd                  `cmd:"" set:"id=The buyer's id or email address." help:"Show their sign-in methods, sessions, links and consents. This is audited."`
	End     buyerEndCmd                     `cmd:"" set:"id=The buyer's id or email address." help:"End one of those."`
	Common  recordCmds[buyers, admin.Buyer] `embed:"" set:"id=The buyer's id or email address."`
}

type buyerAddCmd struct {
	Email string `arg:"" help:"Their email address."`
	Name  string `placeholder:"NAME" help:"Their name."`
}

func (c buyerAddCmd) Run(e *env) error {
	e.mayCreate = true
	invitation, err := ask[admin.Invitation](e, http.MethodPost, "/buyers", admin.InvitationInput{Email: c.Email, Name: c.Name})
	if err != nil {
		return err
	}
	if invitation.URL != "" {
		defer e.note("No mail was sent, since no server with mail is running here. Pass the link on. It works once, for seven days, for whoever has it.")
	} else if !invitation.Mailed {
		defer e.note("No mail was sent, since the server has none. For a link to pass on, run `idp buyer recover` where it runs.")
	}
	return e.show(invitation)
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
