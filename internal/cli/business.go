package cli

import (
	"net/http"

	"github.com/ucpidp/ucp-idp/internal/admin"
	"github.com/ucpidp/ucp-idp/internal/registry"
)

type businesses struct{}

func (businesses) path() string      { return "/businesses" }
func (businesses) columns() []string { return []string{"id", "name", "issuer", "disabled"} }

type businessCmds struct {
	Add    businessAddCmd                         `cmd:"" help:"Register a business."`
	Update businessUpdateCmd                      `cmd:"" set:"id=Its id or its issuer." help:"Change what is given, and leave the rest."`
	Client siteClientCmds                         `cmd:"" help:"Manage the OpenID clients with which businesses sign buyers in on their own sites."`
	Common recordCmds[businesses, admin.Business] `embed:"" set:"id=Its id or its issuer."`
}

type businessFlags struct {
	Issuer       *string  `placeholder:"URL" help:"The issuer of its authorization server, byte for byte."`
	Name         *string  `placeholder:"NAME" help:"The name that buyers see."`
	Site         *string  `placeholder:"URL" help:"Where buyers know it, if that is not the issuer."`
	Scope        []string `sep:"none" placeholder:"SCOPE" help:"A UCP scope that it declares. Repeatable."`
	RequireClaim []string `sep:"none" placeholder:"CLAIM" help:"A claim that it requires, such as email. Repeatable."`
	Algorithm    *string  `placeholder:"ALG" help:"Signs its grants: ES256, the default, or RS256."`
}

func (f businessFlags) input() registry.BusinessInput {
	return registry.BusinessInput{
		Issuer: f.Issuer, Name: f.Name, Site: f.Site, Scopes: given(f.Scope), RequiredClaims: given(f.RequireClaim),
		Algorithm: f.Algorithm,
	}
}

type businessAddCmd struct {
	Flags businessFlags `embed:""`
}

func (c businessAddCmd) Run(e *env) error {
	if c.Flags.Issuer == nil || c.Flags.Name == nil {
		return usage("give --issuer and --name; see `idp business add --help`")
	}
	return askAndShow[admin.Business](e, http.MethodPost, "/businesses", c.Flags.input())
}

type businessUpdateCmd struct {
	One         one[businesses] `embed:""`
	Flags       businessFlags   `embed:""`
	EndConsents bool            `help:"End every consent for the business. A move to an issuer on another origin needs this."`
}

func (c businessUpdateCmd) Run(e *env) error {
	in := c.Flags.input()
	in.EndConsents = c.EndConsents
	return askAndShow[admin.Business](e, http.MethodPatch, c.One.path(), in)
}
