package cli

import (
	"fmt"
	"math"
	"net/http"
	"os"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/jwks"
	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
)

type platforms struct{}

func (platforms) path() string { return "/platforms" }
func (platforms) columns() []string {
	return []string{"client_id", "name", "auth_method", "disabled", "self_described", "removing", "self_registered"}
}

type platformCmds struct {
	Add          platformAddCmd                        `cmd:"" help:"Register a platform, and print its credentials."`
	Update       clientUpdateCmd[platforms]            `cmd:"" set:"id=Its client_id." help:"Change what is given, and leave the rest. A repeatable flag replaces its whole list."`
	RotateSecret rotateSecretCmd[platforms]            `cmd:"" set:"id=Its client_id." help:"Replace a platform's secret. The old one stops at once, or after --overlap."`
	Logo         logoCmd[platforms, admin.Platform]    `cmd:"" set:"id=Its client_id." help:"Set the logo that buyers see."`
	Common       recordCmds[platforms, admin.Platform] `embed:"" set:"id=Its client_id."`
}

type clientFlags struct {
	RedirectURI []string `name:"redirect-uri" sep:"none" placeholder:"URI" help:"Where buyers return after linking. Repeatable."`
	LogoutURI   []string `name:"logout-uri" sep:"none" placeholder:"URI" help:"Where buyers may return after signing out. Repeatable."`
	Profile     []string `sep:"none" placeholder:"URL" help:"A site on which its UCP profile may be, for hosted businesses to check UCP-Agent (default: those of its redirect URIs). Repeatable."`
	JWKSURI     *string  `name:"jwks-uri" xor:"keys" placeholder:"URL" help:"Authenticate it by private_key_jwt, with the keys at this URL."`
	KeyFile     string   `xor:"keys" aliases:"jwks-file" placeholder:"FILE" help:"The same with the public keys in this file: a JWKS, a JWK or PEM."`

	AllowTokenEndpointAudience *bool `negatable:"" help:"Take assertions whose aud is the token endpoint. A hostile business could replay those."`
	RequireDPoP                *bool `name:"require-dpop" negatable:"" help:"Refuse its tokens unless they are bound to a key."`
	RateLimit                  *int  `placeholder:"N" help:"Its most token requests a second on each replica; 0 for the server's default."`
}

func (f clientFlags) input(e *env, name *string) (registry.ClientInput, error) {
	in := registry.ClientInput{
		Name:                  name,
		RedirectURIs:          given(f.RedirectURI),
		LogoutURIs:            given(f.LogoutURI),
		ProfileOrigins:        given(f.Profile),
		JWKSURI:               f.JWKSURI,
		TokenEndpointAudience: f.AllowTokenEndpointAudience,
		RequireDPoP:           f.RequireDPoP,
		RateLimit:             f.RateLimit,
	}
	if f.KeyFile == "" {
		return in, nil
	}
	saved, err := os.ReadFile(f.KeyFile)
	if err == nil {
		saved, _, err = text.Decode(saved)
	}
	if err != nil {
		return in, fmt.Errorf("--key-file: %w", err)
	}
	if _, skipped, err := jwks.FromFile(string(saved)); err == nil && skipped > 0 {
		e.warn(fmt.Sprintf("%d of the keys in --key-file cannot be used, and are left out; %s", skipped, jwks.Kinds))
	}
	in.Keys = new(string(saved))
	return in, nil
}

type platformAddCmd struct {
	Name   string      `required:"" help:"The name that buyers see."`
	Public bool        `help:"It runs on the buyer's device and can keep no secret."`
	Flags  clientFlags `embed:""`
}

func (c platformAddCmd) Run(e *env) error {
	e.mayCreate = true
	in, err := c.Flags.input(e, &c.Name)
	if err != nil {
		return err
	}
	in.Public = c.Public
	if in.RedirectURIs == nil {
		defer e.note("It has no --redirect-uri, so it can link buyers by the device grant alone.")
	}
	return showCredentials(e, "/platforms", in)
}

type clientUpdateCmd[K kind] struct {
	One        one[K]      `embed:""`
	Name       *string     `placeholder:"NAME" help:"The name that buyers see."`
	EndOverlap bool        `help:"Stop its replaced secret now."`
	Flags      clientFlags `embed:""`
}

func (c clientUpdateCmd[K]) Run(e *env) error {
	in, err := c.Flags.input(e, c.Name)
	if err != nil {
		return err
	}
	in.EndOverlap = c.EndOverlap
	return askAndShow[admin.Platform](e, http.MethodPatch, c.One.path(), in)
}

type rotateSecretCmd[K kind] struct {
	One     one[K]   `embed:""`
	Overlap duration `placeholder:"TIME" help:"How long the old secret goes on working, such as 24h; at most 30d."`
}

func (c rotateSecretCmd[K]) Run(e *env) error {
	seconds := int(math.Ceil(time.Duration(c.Overlap).Seconds()))
	return showCredentials(e, c.One.path()+"/secret", admin.RotationInput{OverlapSeconds: seconds})
}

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
