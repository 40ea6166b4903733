package cli

import (
	"net/http"

	"github.com/ucpidp/ucp-idp/internal/operator/admin"
)

type portalLinkCmd struct {
	One one[businesses] `embed:""`
}

func (c portalLinkCmd) Run(e *env) error { return printLink(e, c.One.path()+"/portal-link", nil) }

type managerCmds struct {
	Add    managerAddCmd    `cmd:"" help:"Admit a buyer to a business's portal."`
	List   managerListCmd   `cmd:"" help:"List a business's managers."`
	Remove managerRemoveCmd `cmd:"" help:"Shut a buyer out of it, at once. With all for the buyer, shut out everybody, also those who came by link."`
}

type managerAddCmd struct {
	One   one[businesses] `embed:""`
	Buyer string          `arg:"" help:"The buyer's id or email address."`
}

func (c managerAddCmd) Run(e *env) error {
	return askAndShow[admin.Buyer](e, http.MethodPost, c.One.path()+"/managers", admin.ManagerInput{Buyer: c.Buyer})
}

type managerListCmd struct {
	One one[businesses] `embed:""`
}

func (c managerListCmd) Run(e *env) error {
	return listAll[admin.Buyer](e, c.One.path()+"/managers", "", buyers{}.columns()...)
}

type managerRemoveCmd managerAddCmd

func (c managerRemoveCmd) Run(e *env) error {
	return askAndNote(e, http.MethodPost, c.One.path()+"/manager-removal", admin.ManagerInput{Buyer: c.Buyer}, "Removed.")
}

type requests struct{}

func (requests) path() string { return "/requests" }
func (requests) columns() []string {
	return []string{"business", "id", "name", "site", "issuer", "logo_url"}
}

type requestCmds struct {
	List    listCmd[requests, admin.Proposal] `cmd:"" help:"List them."`
	Approve requestApproveCmd                 `cmd:"" help:"Make the change."`
	Reject  requestRejectCmd                  `cmd:"" help:"Turn it down."`
}

type requestRejectCmd struct {
	One     one[businesses] `embed:""`
	Request string          `arg:"" help:"The request's id, as list shows it. It changes when the request does."`
}

func (c requestRejectCmd) Run(e *env) error { return c.answer(e, admin.ProposalAnswer{}) }

func (c requestRejectCmd) answer(e *env, in admin.ProposalAnswer) error {
	in.ID = c.Request
	return askAndShow[admin.Business](e, http.MethodPost, c.One.path()+"/request-answer", in)
}

type requestApproveCmd struct {
	Which       requestRejectCmd `embed:""`
	EndConsents bool             `help:"End every consent for the business, as a move to another origin needs."`
}

func (c requestApproveCmd) Run(e *env) error {
	return c.Which.answer(e, admin.ProposalAnswer{Approve: true, EndConsents: c.EndConsents})
}
