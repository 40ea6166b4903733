package cli

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"

	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/upstream"
)

type upstreams struct{}

func (upstreams) path() string { return "/upstreams" }
func (upstreams) columns() []string {
	return []string{"id", "kind", "name", "redirect_uri", "disabled"}
}

type upstreamCmds struct {
	Add     upstreamAddCmd                        `cmd:"" help:"Add a provider, and print the redirect URI to register there."`
	Update  upstreamUpdateCmd                     `cmd:"" set:"id=Its id." help:"Change what is given, and leave the rest."`
	List    listCmd[upstreams, admin.Upstream]    `cmd:"" help:"List them."`
	Show    showCmd[upstreams, admin.Upstream]    `cmd:"" set:"id=Its id." help:"Show one."`
	Disable disableCmd[upstreams, admin.Upstream] `cmd:"" set:"id=Its id." help:"Stop sign-ins through it at once, and keep buyers' links to it."`
	Enable  enableCmd[upstreams, admin.Upstream]  `cmd:"" set:"id=Its id." help:"Undo disable."`
	Remove  removeCmd[upstreams]                  `cmd:"" set:"id=Its id." help:"Delete one for good, with buyers' links to it."`
}

type upstreamFlags struct {
	Name             *string `placeholder:"NAME" help:"The name on its button."`
	ClientID         *string `placeholder:"ID" help:"Our client id there. For Apple, the Services ID."`
	ClientSecretFile string  `placeholder:"FILE" help:"A file with our client secret there. Not for Apple."`
	TeamID           *string `aliases:"team" placeholder:"ID" help:"For Apple: the team id."`
	KeyID            *string `placeholder:"ID" help:"For Apple: the id of the key."`
	KeyFile          string  `placeholder:"FILE" help:"For Apple: the .p8 file."`
}

func (f upstreamFlags) input() (upstream.Input, error) {
	in := upstream.Input{Name: f.Name, ClientID: f.ClientID, TeamID: f.TeamID, KeyID: f.KeyID}
	if f.ClientSecretFile != "" {
		secret, err := readSecretFile(f.ClientSecretFile)
		if err != nil {
			return in, fmt.Errorf("--client-secret-file: %w", err)
		}
		in.ClientSecret = new(secretIn(secret))
	}
	if f.KeyFile != "" {
		saved, err := os.ReadFile(f.KeyFile)
		if err == nil {
			saved, _, err = text.Decode(saved)
		}
		if err != nil {
			return in, fmt.Errorf("--key-file: %w", err)
		}
		in.PrivateKey = new(string(saved))
	}
	return in, nil
}

// secretIn also takes the file that Google offers for download.
func secretIn(saved string) string {
	var download struct {
		Web struct {
			Secret string `json:"client_secret"`
		}
	}
	if json.Unmarshal([]byte(saved), &download) == nil && download.Web.Secret != "" {
		return download.Web.Secret
	}
	return saved
}

type upstreamAddCmd struct {
	Kind   string        `arg:"" enum:"google,apple,microsoft,oidc" help:"One of ${enum}."`
	Issuer *string       `placeholder:"URL" help:"Its issuer. Needed for oidc; for microsoft, it can admit one tenant only."`
	Flags  upstreamFlags `embed:""`
}

func (c upstreamAddCmd) Run(e *env) error {
	e.mayCreate = true
	in, err := c.Flags.input()
	if err != nil {
		return err
	}
	in.Kind = &c.Kind
	in.Issuer = c.Issuer
	u, err := ask[admin.Upstream](e, http.MethodPost, "/upstreams", in)
	if err != nil {
		return err
	}
	defer e.note("Next, register redirect_uri at %s.", harmless(u.Name))
	return e.show(u)
}

type upstreamUpdateCmd struct {
	One   one[upstreams] `embed:""`
	Flags upstreamFlags  `embed:""`
}

func (c upstreamUpdateCmd) Run(e *env) error {
	in, err := c.Flags.input()
	if err != nil {
		return err
	}
	return askAndShow[admin.Upstream](e, http.MethodPatch, c.One.path(), in)
}
