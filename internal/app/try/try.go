// Package try plays a platform, from linking a buyer to a first grant. It uses
// a stock OAuth client and the provider's public endpoints, as any platform would.
package try

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/go-jose/go-jose/v4"
	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"github.com/ucpidp/ucp-idp/internal/base/jwks"
	"github.com/ucpidp/ucp-idp/internal/base/outbound"
	"github.com/ucpidp/ucp-idp/ucp"
)

// Options say what to try.
type Options struct {
	HTTP     *http.Client
	Issuer   string
	ClientID string
	// ClientSecret is empty for a public client.
	ClientSecret string
	// Business is its issuer or its site.
	Business string
	Scopes   []string
	// Device links by the device grant, in place of a redirect to this machine.
	Device bool
	// Prompt tells the buyer which page to open. The code is empty unless they must compare one.
	Prompt func(page, code string)
}

// A Result is as much as was done. After an error it has only that, and the requests.
type Result struct {
	Grant  string          `json:"grant,omitempty"`
	Header json.RawMessage `json:"header,omitempty"`
	Claims json.RawMessage `json:"claims,omitempty"`
	// AccessToken is the business's own, if the provider hosts its server.
	AccessToken string    `json:"access_token,omitempty"`
	Error       string    `json:"error,omitempty"`
	Requests    []Request `json:"requests"`
}

// An attempt is one run, once the provider's endpoints are known.
type attempt struct {
	Options
	config   oauth2.Config
	recorder *recorder
}

// Run links a buyer, exchanges the token for a grant, and verifies that.
func Run(ctx context.Context, opts Options) (Result, error) {
	client := *opts.HTTP
	record := &recorder{next: client.Transport}
	client.Transport = record
	opts.HTTP = &client
	a := &attempt{Options: opts, recorder: record}
	result, err := a.run(context.WithValue(ctx, oauth2.HTTPClient, &client))
	result.Requests = record.requests()
	err = explain(err)
	if err != nil {
		result.Error = err.Error()
	}
	return result, err
}

func (a *attempt) run(ctx context.Context) (Result, error) {
	a.recorder.begin("Read the provider's metadata")
	metadata, err := outbound.Resolver(a.HTTP).Metadata(ctx, a.Issuer, ucp.Merged)
	if err != nil {
		return Result{}, err
	}
	a.configure(metadata)
	link := a.linkByRedirect
	if a.Device {
		link = a.linkByDevice
	}
	token, err := link(ctx)
	if err != nil {
		return Result{}, err
	}
	grant, err := a.exchange(ctx, token)
	if err != nil {
		return Result{}, err
	}
	result, err := a.verify(ctx, grant, metadata.JWKSURI)
	var claims struct{ Aud string }
	if err != nil || json.Unmarshal(result.Claims, &claims) != nil {
		return result, err
	}
	if metadata.HostedIssuerPrefix != "" && strings.HasPrefix(claims.Aud, metadata.HostedIssuerPrefix) {
		result.AccessToken, err = a.chain(ctx, token, claims.Aud)
	}
	return result, err
}

// chain gets a hosted business's own token. It uses a second grant, so that the first is left to try.
func (a *attempt) chain(ctx context.Context, token *oauth2.Token, issuer string) (accessToken string, _ error) {
	a.recorder.begin("Read the metadata of the business's hosted server")
	metadata, err := outbound.Resolver(a.HTTP).Metadata(ctx, issuer, ucp.Merged)
	if err != nil {
		return "", err
	}
	grant, err := a.exchange(ctx, token)
	if err != nil {
		return "", err
	}
	a.recorder.begin("Present this second grant there")
	return a.post(ctx, metadata.TokenEndpoint, url.Values{"grant_type": {ucp.GrantTypeJWTBearer}, "assertion": {grant}})
}

func (a *attempt) configure(metadata *ucp.Metadata) {
	a.config = oauth2.Config{
		ClientID:     a.ClientID,
		ClientSecret: a.ClientSecret,
		Scopes:       a.Scopes,
		Endpoint: oauth2.Endpoint{
			AuthURL:       metadata.AuthorizationEndpoint,
			DeviceAuthURL: metadata.DeviceAuthorizationEndpoint,
			TokenURL:      metadata.TokenEndpoint,
			AuthStyle:     oauth2.AuthStyleInParams,
		},
	}
}

func (a *attempt) exchange(ctx context.Context, token *oauth2.Token) (grant string, _ error) {
	a.recorder.begin("Exchange the access token for a grant")
	return a.post(ctx, a.config.Endpoint.TokenURL, url.Values{
		"grant_type":         {ucp.GrantTypeTokenExchange},
		"subject_token":      {token.AccessToken},
		"subject_token_type": {"urn:ietf:params:oauth:token-type:access_token"},
		"resource":           {a.Business},
	})
}

// post borrows the client credentials flow, which posts whatever parameters it is given.
func (a *attempt) post(ctx context.Context, endpoint string, params url.Values) (token string, _ error) {
	request := clientcredentials.Config{
		ClientID:       a.ClientID,
		ClientSecret:   a.ClientSecret,
		TokenURL:       endpoint,
		AuthStyle:      a.config.Endpoint.AuthStyle,
		Scopes:         a.Scopes,
		EndpointParams: params,
	}
	reply, err := request.Token(ctx)
	if err != nil {
		return "", err
	}
	return reply.AccessToken, nil
}

func (a *attempt) verify(ctx context.Context, grant, keysURL string) (Result, error) {
	signed, err := jose.ParseSignedCompact(grant, []jose.SignatureAlgorithm{jose.ES256, jose.RS256})
	if err != nil {
		return Result{}, fmt.Errorf("the grant is not a signed JWT: %w", err)
	}
	a.recorder.begin("Fetch the provider's public keys, as the business would")
	document, _, err := outbound.Get(ctx, a.HTTP, keysURL)
	if err != nil {
		return Result{}, err
	}
	keys, err := jwks.Parse(document)
	if err != nil {
		return Result{}, fmt.Errorf("the provider's key set %w", err)
	}
	claims, err := signed.Verify(jose.JSONWebKeySet{Keys: keys})
	if err != nil {
		return Result{}, fmt.Errorf("the grant's signature does not verify: %w", err)
	}
	encodedHeader, _, _ := strings.Cut(grant, ".")
	header, err := base64.RawURLEncoding.DecodeString(encodedHeader)
	if err != nil {
		return Result{}, err
	}
	return Result{Grant: grant, Header: header, Claims: claims}, nil
}

// explain words a refusal as the provider did.
func explain(err error) error {
	if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); ok && refusal.ErrorCode != "" {
		return refused(refusal.ErrorCode, refusal.ErrorDescription)
	}
	return err
}

func refused(code, description string) error {
	if code == "access_denied" {
		return errors.New("the buyer said no, so there is no grant (access_denied)")
	}
	return fmt.Errorf("the provider answered %s: %s", code, description)
}
