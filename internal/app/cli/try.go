package cli

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/ucpidp/ucp-idp/internal/app/control"
	"github.com/ucpidp/ucp-idp/internal/app/try"
	"github.com/ucpidp/ucp-idp/internal/base/outbound"
	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
)

// tryPlatform is the name of the public platform that the command registers for itself.
const tryPlatform = "idp try"

// addExampleBusiness is the README's command, without the program's name.
const addExampleBusiness = `business add --hosted --site https://shop.example --name "Example Shop" --scope dev.ucp.shopping.order:read`

type tryCmd struct {
	Business string   `arg:"" optional:"" help:"The business to get a grant for, by issuer or site (default: the only one)."`
	Scope    []string `sep:"none" placeholder:"SCOPE" help:"A scope to ask for. Repeatable (default: all that the business has)."`
	Device   bool     `help:"Link by device code, for a browser on another machine."`

	ClientID     string `placeholder:"ID" help:"Act as this platform. Unless --device is given, it needs the redirect URI http://127.0.0.1/callback (default: a public one named \"idp try\", which is registered if it is missing)."`
	ClientSecret string `env:"IDP_CLIENT_SECRET" secret:"" placeholder:"SECRET" help:"The secret of --client-id, if it has one."`
	Provider     string `placeholder:"URL" help:"The issuer of a provider that you do not operate. It needs --client-id and a business (default: the running server)."`
}

func (c tryCmd) Run(e *env) error {
	opts := try.Options{
		Issuer:       strings.TrimSpace(c.Provider),
		ClientID:     strings.TrimSpace(c.ClientID),
		ClientSecret: strings.TrimSpace(c.ClientSecret),
		Business:     strings.TrimSpace(c.Business),
		Scopes:       text.List(c.Scope...),
		Device:       c.Device,
		Prompt:       e.promptBuyer,
	}
	if err := e.completeTry(&opts); err != nil {
		return err
	}
	issuer, err := urls.ParseIssuer(opts.Issuer)
	if err != nil {
		return usage("%w", err)
	}
	opts.HTTP = outbound.Policy{Loopback: issuer.Loopback(), Networks: e.AllowNetwork}.Client()
	result, err := try.Run(e.ctx, opts)
	if e.JSON {
		return errors.Join(err, e.printJSON(result))
	}
	e.printRequests(result.Requests)
	if err != nil {
		return err
	}
	return e.printGrant(result)
}

// completeTry asks the running server for what the command line left out.
func (e *env) completeTry(opts *try.Options) error {
	switch {
	case opts.ClientSecret != "" && opts.ClientID == "":
		return usage("--client-secret, or IDP_CLIENT_SECRET, needs --client-id")
	case opts.Issuer != "" && (opts.ClientID == "" || opts.Business == ""):
		return usage("--provider needs --client-id and a business")
	case opts.Issuer != "":
		return nil
	}
	client, issuer, err := e.runningServer()
	if err != nil {
		return fmt.Errorf("%w, or name a provider with --provider", err)
	}
	opts.Issuer = issuer
	business, err := e.businessToTry(client, opts.Business)
	if err != nil {
		return err
	}
	opts.Business = business.Issuer
	for _, scope := range opts.Scopes {
		if (business.Hosted || len(business.Scopes) > 0) && !slices.Contains(business.Scopes, scope) {
			return fmt.Errorf("%s has no scope %q; it has %s", business.Name, scope, strings.Join(business.Scopes, ", "))
		}
	}
	if opts.ClientID != "" {
		return e.checkPlatformToTry(client, opts)
	}
	opts.ClientID, err = e.platformToTry(client)
	return err
}

// checkPlatformToTry finds the faults that only the browser would hear of, while the command went on waiting.
func (e *env) checkPlatformToTry(client *admin.Client, opts *try.Options) error {
	p, err := admin.Call[admin.Platform](e.ctx, client, http.MethodGet, at("/platforms", opts.ClientID), nil)
	switch {
	case isNotFound(err):
		return fmt.Errorf("no platform has the client id %q; `idp platform list` shows them", opts.ClientID)
	case err != nil:
		return err
	case p.Disabled:
		return fmt.Errorf("the platform %q is disabled", p.Name)
	case !p.Public && opts.ClientSecret == "":
		return usage("the platform %q is not public, so it needs --client-secret", p.Name)
	case !opts.Device && !urls.MatchRedirect(p.RedirectURIs, try.RedirectURI):
		return fmt.Errorf("the platform %q lacks the redirect URI %s; add it, or use --device", p.Name, try.RedirectURI)
	}
	return nil
}

// runningServer differs from manage in that it never opens the store, since a buyer needs pages to visit.
func (e *env) runningServer() (client *admin.Client, issuer string, _ error) {
	if e.Server != "" {
		client, err := e.remote()
		return client, strings.TrimSpace(e.Server), err
	}
	if !control.Answers(e.ctx, e.Data) {
		return nil, "", fmt.Errorf("no server is running on the data folder %s; start `idp serve` first", e.Data)
	}
	ready, err := admin.Call[admin.Ready](e.ctx, e.socket(), http.MethodGet, "/ready", nil)
	return e.socket(), ready.Issuer, err
}

// businessToTry returns the named business or, if none is named, the only one.
func (e *env) businessToTry(client *admin.Client, name string) (none admin.Business, _ error) {
	if name != "" {
		b, err := admin.Call[admin.Business](e.ctx, client, http.MethodGet, at("/businesses", name), nil)
		if isNotFound(err) {
			return none, fmt.Errorf("no business has the issuer or site %q; add it with `idp business add`", name)
		}
		return b, err
	}
	list, err := admin.Call[admin.List[admin.Business]](e.ctx, client, http.MethodGet, "/businesses?limit=2", nil)
	switch {
	case err != nil:
		return none, err
	case len(list.Items) == 0:
		return none, errors.New("there is no business yet; add one with:\nidp " + addExampleBusiness)
	case len(list.Items) > 1:
		return none, usage("there are several businesses, so name one; `idp business list` shows them")
	}
	return list.Items[0], nil
}

func (e *env) platformToTry(client *admin.Client) (id string, _ error) {
	known, err := admin.All[admin.Platform](e.ctx, client, "/platforms", "")
	if err != nil {
		return "", err
	}
	redirects := []string{try.RedirectURI}
	for _, p := range known {
		if p.Name != tryPlatform || !p.Public || p.SelfDescribed || p.Removing || !slices.Equal(p.RedirectURIs, redirects) {
			continue
		}
		if p.Disabled {
			return "", fmt.Errorf("the platform %q is disabled; run `idp platform enable %s`", tryPlatform, p.ClientID)
		}
		return string(p.ClientID), nil
	}
	in := registry.ClientInput{Name: new(tryPlatform), RedirectURIs: &redirects, Public: true}
	p, err := admin.Call[admin.Platform](e.ctx, client, http.MethodPost, "/platforms", in)
	if err != nil {
		return "", err
	}
	e.note("Registered the platform %q. When you are done with it: idp platform remove %s\n", tryPlatform, p.ClientID)
	return string(p.ClientID), nil
}

func (e *env) promptBuyer(page, code string) {
	e.note("Open this in a browser, sign in or create an account, and press Allow:\n\n  %s\n", harmless(page))
	if code != "" {
		e.note("The page must show the code %s.\n", harmless(code))
	}
}

func (e *env) printRequests(requests []try.Request) {
	fmt.Fprintln(e.stdout, "The requests:")
	for _, r := range requests {
		outcome := fmt.Sprint(r.Status)
		if r.Browser {
			outcome = "in the browser"
		} else if r.Status == 0 {
			outcome = "no answer"
		}
		fmt.Fprintf(e.stdout, "\n  %s:\n  %s %s (%s)\n", r.Purpose, r.Method, harmless(r.URL), outcome)
		for _, name := range slices.Sorted(maps.Keys(r.Params)) {
			fmt.Fprintf(e.stdout, "    %s=%s\n", harmless(name), harmless(r.Params[name]))
		}
	}
	fmt.Fprintln(e.stdout)
}

func (e *env) printGrant(result try.Result) error {
	fmt.Fprintf(e.stdout, "The grant, which a platform presents to the business:\n\n%s\n\n", result.Grant)
	fmt.Fprint(e.stdout, "Its signature verifies against the provider's keys. Its header and claims:\n\n")
	for _, part := range []json.RawMessage{result.Header, result.Claims} {
		var indented bytes.Buffer
		if err := json.Indent(&indented, part, "", "  "); err != nil {
			return fmt.Errorf("the grant does not hold JSON: %w", err)
		}
		for line := range strings.Lines(indented.String()) {
			indent := strings.TrimSuffix(line, strings.TrimLeft(line, " "))
			fmt.Fprintln(e.stdout, indent+harmless(line))
		}
	}
	if result.AccessToken != "" {
		fmt.Fprintf(e.stdout, "\nThe business is hosted, and its server gave this Bearer token for the shop. It lasts five minutes:\n\n%s\n", harmless(result.AccessToken))
	}
	return nil
}
