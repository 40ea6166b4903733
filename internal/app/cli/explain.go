package cli

import (
	"net/http"

	"github.com/ucpidp/ucp-idp/internal/operator/admin"
)

type explainCmd struct {
	Buyer    string   `required:"" placeholder:"BUYER" help:"The buyer's id or email address."`
	Platform string   `required:"" placeholder:"CLIENT_ID" help:"The platform's client_id."`
	Business string   `required:"" placeholder:"BUSINESS" help:"The business's id, or the issuer or site that the platform sends."`
	Scope    []string `sep:"none" placeholder:"SCOPE" help:"A scope that the platform asks for. Repeatable."`
}

func (c explainCmd) Run(e *env) error {
	in := admin.ExplainInput{Buyer: c.Buyer, Platform: c.Platform, Business: c.Business, Scopes: c.Scope}
	return askAndShow[admin.Explanation](e, http.MethodPost, "/explanations", in)
}
