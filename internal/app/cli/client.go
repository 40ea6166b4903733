package cli

import "github.com/ucpidp/ucp-idp/internal/operator/admin"

// siteClients are the clients with which businesses introspect tokens, or sign buyers in on their own sites.
type siteClients struct{}

func (siteClients) path() string { return "/clients" }
func (siteClients) columns() []string {
	return []string{"client_id", "name", "business", "disabled"}
}

type siteClientCmds struct {
	Add          siteClientAddCmd                        `cmd:"" set:"id=The business's id, issuer or site." help:"Register a client for a business, and print its credentials."`
	Update       clientUpdateCmd[siteClients]            `cmd:"" set:"id=Its client_id." help:"Change what is given, and leave the rest. A repeatable flag replaces its whole list."`
	RotateSecret rotateSecretCmd[siteClients]            `cmd:"" set:"id=Its client_id." help:"Replace a client's secret. The old one stops at once, or after --overlap."`
	Common       recordCmds[siteClients, admin.Platform] `embed:"" set:"id=Its client_id."`
}

type siteClientAddCmd struct {
	Business one[businesses] `embed:""`
	Flags    clientFlags     `embed:""`
}

func (c siteClientAddCmd) Run(e *env) error {
	in, err := c.Flags.input(e, nil)
	if err != nil {
		return err
	}
	if in.RedirectURIs == nil {
		defer e.note("It has no --redirect-uri, so it can introspect a hosted business's tokens, and sign no buyer in.")
	}
	return showCredentials(e, c.Business.path()+"/clients", in)
}
