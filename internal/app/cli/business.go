package cli

import (
	"net/http"
	"strings"

	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
)

type businesses struct{}

func (businesses) path() string { return "/businesses" }
func (businesses) columns() []string {
	return []string{"id", "name", "issuer", "disabled", "pending_issuer", "removing", "site"}
}

type businessCmds struct {
	Add         businessAddCmd                         `cmd:"" help:"Register a business."`
	Update      businessUpdateCmd                      `cmd:"" set:"id=Its id, its issuer or its site." help:"Change what is given, and leave the rest. A repeatable flag replaces its whole list."`
	Kit         kitCmd                                 `cmd:"" set:"id=Its id or its site." help:"Write the two files that a hosted business publishes, and say what to do next."`
	Refresh     refreshCmd                             `cmd:"" help:"Read profiles again now."`
	Import      importCmd                              `cmd:"" help:"Add and update many from a file, all or none."`
	Export      exportCmd                              `cmd:"" help:"Print them all as import reads them: CSV, or JSON with --json."`
	Application applicationCmds                        `cmd:"" help:"Answer the merchants who applied."`
	Client      siteClientCmds                         `cmd:"" help:"Manage the clients with which businesses check tokens, or sign buyers in on their own sites."`
	Link        portalLinkCmd                          `cmd:"" set:"id=Its id, its issuer or its site." help:"Print a link into its portal. It works once, for 15 minutes."`
	Manager     managerCmds                            `cmd:"" set:"id=The business's id, issuer or site." help:"Name the buyers who may enter its portal."`
	Request     requestCmds                            `cmd:"" set:"id=The business's id, issuer or site." help:"Answer managers' requests for a new name, logo, site or issuer."`
	Logo        logoCmd[businesses, admin.Business]    `cmd:"" set:"id=Its id, its issuer or its site." help:"Set the logo that buyers see."`
	Common      recordCmds[businesses, admin.Business] `embed:"" set:"id=Its id, its issuer or its site."`
}

type businessFlags struct {
	Hosted         *bool    `negatable:"" help:"Be its authorization server, so that it needs none. It then needs --site, and gets its issuer from us."`
	Issuer         *string  `placeholder:"URL" help:"The issuer of its authorization server, byte for byte."`
	Name           *string  `placeholder:"NAME" help:"The name that buyers see."`
	Site           *string  `placeholder:"URL" help:"Where buyers know it, if that is not the issuer."`
	OtherSite      []string `sep:"none" placeholder:"URL" help:"A further site by which platforms may name it. Repeatable."`
	Scope          []string `sep:"none" placeholder:"SCOPE" help:"A UCP scope that it declares. Repeatable."`
	OptionalScope  []string `sep:"none" placeholder:"SCOPE" help:"A scope whose operations also work for a guest. Repeatable."`
	ScopePolicy    []string `sep:"none" placeholder:"POLICY" help:"When hosted: a scope and what it demands of the sign-in, as in 'SCOPE min_acr=2 max_token_age=300 require_mfa'. Repeatable."`
	Platform       []string `sep:"none" placeholder:"CLIENT_ID" help:"When hosted: admit only the platforms named so; '' admits all again. Repeatable."`
	RequireClaim   []string `sep:"none" placeholder:"CLAIM" help:"A claim that it requires, such as email. Repeatable."`
	Algorithm      *string  `placeholder:"ALG" help:"Signs its grants: ES256, the default, or RS256."`
	GrantAudience  *string  `placeholder:"URL" help:"The aud of its grants, if its server wants another URL on the issuer's origin."`
	EventsEndpoint *string  `placeholder:"URL" help:"Where to push security events, as when a buyer withdraws."`
}

func (f businessFlags) input() (in registry.BusinessInput, err error) {
	in = registry.BusinessInput{
		Hosted:         f.Hosted,
		Issuer:         f.Issuer,
		Name:           f.Name,
		Site:           f.Site,
		OtherSites:     given(f.OtherSite),
		Scopes:         given(f.Scope),
		OptionalScopes: given(f.OptionalScope),
		Platforms:      given(f.Platform),
		RequiredClaims: given(f.RequireClaim),
		Algorithm:      f.Algorithm,
		GrantAudience:  f.GrantAudience,
		EventsEndpoint: f.EventsEndpoint,
	}
	if f.ScopePolicy != nil {
		in.ScopePolicies, err = registry.ParsePolicies(strings.Join(f.ScopePolicy, " "))
	}
	return in, err
}

type businessAddCmd struct {
	From          string        `arg:"" optional:"" name:"site" help:"Read the rest from this site's UCP profile and metadata. Without it, no network request is made."`
	ConfirmIssuer string        `placeholder:"URL" help:"With a site: confirm that this issuer, on another origin, is the site's."`
	Flags         businessFlags `embed:""`
}

func (c businessAddCmd) Run(e *env) error {
	e.mayCreate = true
	in, err := c.Flags.input()
	if err != nil {
		return err
	}
	switch {
	case in.Hosted != nil && *in.Hosted:
		return c.addHosted(e, in)
	case c.From == "" && in.Issuer != nil && in.Name != nil:
		return askAndShow[admin.Business](e, http.MethodPost, "/businesses", in)
	case c.From == "":
		return usage("give a site, or --issuer and --name, or --hosted, --site and --name; see `idp business add --help`")
	case in != registry.BusinessInput{Name: in.Name, Hosted: in.Hosted}:
		return usage("with a site, give only --name and --confirm-issuer, and set the rest with `idp business update`")
	}
	site := registry.SiteInput{Site: c.From, ConfirmIssuer: c.ConfirmIssuer}
	if in.Name != nil {
		site.Name = *in.Name
	}
	b, err := ask[admin.Business](e, http.MethodPost, "/sites", site)
	if err != nil {
		return err
	}
	if strings.HasSuffix(b.Site, "://"+b.Name) {
		defer e.note("Its documents give no name, so buyers see its host. To give it one: idp business update %s --name NAME", b.ID)
	}
	return e.show(b)
}

func (c businessAddCmd) addHosted(e *env, in registry.BusinessInput) error {
	if in.Site == nil && c.From != "" {
		in.Site = &c.From
	} else if c.From != "" {
		return usage("give the site once")
	}
	if in.Site == nil || in.Name == nil {
		return usage("--hosted needs --site and --name")
	}
	b, err := ask[admin.Business](e, http.MethodPost, "/businesses", in)
	if err != nil {
		return err
	}
	if _, path, _ := strings.Cut(strings.Replace(*in.Site, "://", "", 1), "/"); path != "" {
		e.note("A site is a whole origin, so its path is left out.")
	}
	defer e.note("Next, write the files for its site: idp business kit %s --out DIR", b.ID)
	return e.show(b)
}

type businessUpdateCmd struct {
	One         one[businesses] `embed:""`
	Flags       businessFlags   `embed:""`
	EndConsents bool            `help:"End every consent for the business, and shut its managers out. A move needs this, unless it is into or out of hosting and the site already names the new issuer."`
}

func (c businessUpdateCmd) Run(e *env) error {
	in, err := c.Flags.input()
	if err != nil {
		return err
	}
	in.EndConsents = c.EndConsents
	b, err := ask[admin.Business](e, http.MethodPatch, c.One.path(), in)
	if err != nil {
		return err
	}
	if b.Hosted && in.ChangesKit() {
		defer e.note("The files on its site are now out of date. Write them again: idp business kit %s --out DIR", b.ID)
	}
	return e.show(b)
}
