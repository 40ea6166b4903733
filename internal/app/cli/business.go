package cli

import (
	"cmp"
	"net/http"

	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
)

type businesses struct{}

func (businesses) path() string { return "/businesses" }
func (businesses) columns() []string {
	return []string{"id", "name", "issuer", "disabled", "pending_issuer", "removing"}
}

type businessCmds struct {
	Add         businessAddCmd                         `cmd:"" help:"Register a business."`
	Update      businessUpdateCmd                      `cmd:"" set:"id=Its id or its issuer." help:"Change what is given, and leave the rest."`
	Refresh     refreshCmd                             `cmd:"" help:"Read profiles again now."`
	Import      importCmd                              `cmd:"" help:"Add and update many from a file, all or none."`
	Export      exportCmd                              `cmd:"" help:"Print them all as import reads them: CSV, or JSON with --json."`
	Application applicationCmds                        `cmd:"" help:"Answer the merchants who applied."`
	Client      siteClientCmds                         `cmd:"" help:"Manage the OpenID clients with which businesses sign buyers in on their own sites."`
	Common      recordCmds[businesses, admin.Business] `embed:"" set:"id=Its id or its issuer."`
}

type businessFlags struct {
	Issuer         *string  `placeholder:"URL" help:"The issuer of its authorization server, byte for byte."`
	Name           *string  `placeholder:"NAME" help:"The name that buyers see."`
	Site           *string  `placeholder:"URL" help:"Where buyers know it, if that is not the issuer."`
	Scope          []string `sep:"none" placeholder:"SCOPE" help:"A UCP scope that it declares. Repeatable."`
	RequireClaim   []string `sep:"none" placeholder:"CLAIM" help:"A claim that it requires, such as email. Repeatable."`
	Algorithm      *string  `placeholder:"ALG" help:"Signs its grants: ES256, the default, or RS256."`
	EventsEndpoint *string  `placeholder:"URL" help:"Where to push security events, as when a buyer withdraws."`
}

func (f businessFlags) input() registry.BusinessInput {
	return registry.BusinessInput{
		Issuer:         f.Issuer,
		Name:           f.Name,
		Site:           f.Site,
		Scopes:         given(f.Scope),
		RequiredClaims: given(f.RequireClaim),
		Algorithm:      f.Algorithm,
		EventsEndpoint: f.EventsEndpoint,
	}
}

type businessAddCmd struct {
	From          string        `arg:"" optional:"" name:"site" help:"Read the rest from this site's UCP profile and metadata. Without it, no network request is made."`
	ConfirmIssuer string        `placeholder:"URL" help:"With a site: confirm that this issuer, on another origin, is the site's."`
	Flags         businessFlags `embed:""`
}

func (c businessAddCmd) Run(e *env) error {
	switch f := c.Flags; {
	case c.From == "" && f.Issuer != nil && f.Name != nil:
		return askAndShow[admin.Business](e, http.MethodPost, "/businesses", f.input())
	case c.From == "":
		return usage("give a site, or --issuer and --name; see `idp business add --help`")
	case f.Issuer != nil || f.Site != nil || f.Scope != nil || f.RequireClaim != nil || f.Algorithm != nil || f.EventsEndpoint != nil:
		return usage("with a site, give only --name and --confirm-issuer, and set the rest with `idp business update`")
	}
	in := registry.SiteInput{Site: c.From, Name: *cmp.Or(c.Flags.Name, new("")), ConfirmIssuer: c.ConfirmIssuer}
	return askAndShow[admin.Business](e, http.MethodPost, "/sites", in)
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
