package cli

import (
	"net/http"

	"github.com/ucpidp/ucp-idp/internal/admin"
	"github.com/ucpidp/ucp-idp/internal/registry"
)

type platforms struct{}

func (platforms) path() string { return "/platforms" }
func (platforms) columns() []string {
	return []string{"client_id", "name", "auth_method", "disabled"}
}

type platformCmds struct {
	Add          platformAddCmd                        `cmd:"" help:"Register a platform, and print its credentials."`
	Update       platformUpdateCmd                     `cmd:"" set:"id=Its client_id." help:"Change what is given, and leave the rest."`
	RotateSecret rotateSecretCmd                       `cmd:"" set:"id=Its client_id." help:"Replace a platform's secret. The old one stops at once."`
	Common       recordCmds[platforms, admin.Platform] `embed:"" set:"id=Its client_id."`
}

type platformFlags struct {
	RedirectURI []string `name:"redirect-uri" sep:"none" placeholder:"URI" help:"Where buyers return after linking. Repeatable."`
}

func (f platformFlags) input(name *string) registry.ClientInput {
	return registry.ClientInput{Name: name, RedirectURIs: given(f.RedirectURI)}
}

type platformAddCmd struct {
	Name   string        `required:"" help:"The name that buyers see."`
	Public bool          `help:"It runs on the buyer's device and can keep no secret."`
	Flags  platformFlags `embed:""`
}

func (c platformAddCmd) Run(e *env) error {
	in := c.Flags.input(&c.Name)
	in.Public = c.Public
	return showCredentials(e, "/platforms", in)
}

type platformUpdateCmd struct {
	One   one[platforms] `embed:""`
	Name  *string        `help:"The name that buyers see."`
	Flags platformFlags  `embed:""`
}

func (c platformUpdateCmd) Run(e *env) error {
	return askAndShow[admin.Platform](e, http.MethodPatch, c.One.path(), c.Flags.input(c.Name))
}

type rotateSecretCmd struct {
	One one[platforms] `embed:""`
}

func (c rotateSecretCmd) Run(e *env) error { return showCredentials(e, c.One.path()+"/secret", nil) }

func showCredentials(e *env, path string, in any) error {
	p, err := ask[admin.Platform](e, http.MethodPost, path, in)
	if err != nil {
		return err
	}
	if p.ClientSecret != "" {
		defer e.note("Keep client_secret now: it is not shown again.")
	}
	return e.show(p)
}
