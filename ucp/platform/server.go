package platform

import (
	"context"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/ucp"
	"github.com/ucpidp/ucp-idp/ucp/internal/fetch"
)

// A server is an authorization server with the platform's credentials there.
type server struct {
	*ucp.Metadata
	Credentials
	client fetch.Client
}

// discover finds a server by its issuer. It also looks where the proposal puts
// metadata, since the issuer may have come from a profile in that form.
func (p *Platform) discover(ctx context.Context, issuer string, provider bool) (*server, error) {
	form := ucp.Merged
	if provider {
		form = ucp.Proposal
	}
	m, err := p.cfg.Resolver.Metadata(ctx, issuer, form)
	if err != nil {
		return nil, err
	}
	return p.server(ctx, m, provider)
}

func (p *Platform) server(ctx context.Context, m *ucp.Metadata, provider bool) (*server, error) {
	c, known := p.cfg.Credentials(m.Issuer)
	if !provider {
		// UCP has businesses take bearer tokens. But a provider's own server knows its bound grants.
		atHost, hosted, err := p.credentialsAtHost(ctx, m)
		if err != nil && !known {
			return nil, err
		}
		if hosted && !known {
			c = atHost
			known = true
		}
		c.DPoPKey = atHost.DPoPKey
	}
	if !known {
		return nil, fmt.Errorf("platform: no credentials for the issuer %q", m.Issuer)
	}
	if len(m.DPoPAlgorithms) == 0 {
		c.DPoPKey = nil
	}
	return &server{Metadata: m, Credentials: c, client: p.client}, nil
}

// A reply is any endpoint's answer.
type reply struct {
	AccessToken  string  `json:"access_token"`
	TokenType    string  `json:"token_type"`
	IssuedType   string  `json:"issued_token_type"`
	RefreshToken string  `json:"refresh_token"`
	ExpiresIn    float64 `json:"expires_in"`
	Scope        *string `json:"scope"`

	RequestURI  string  `json:"request_uri"`
	DeviceCode  string  `json:"device_code"`
	UserCode    string  `json:"user_code"`
	PageURL     string  `json:"verification_uri"`
	CompleteURL string  `json:"verification_uri_complete"`
	Interval    float64 `json:"interval"`

	Error          string `json:"error"`
	Description    string `json:"error_description"`
	ErrorURI       string `json:"error_uri"`
	InteractionURI string `json:"interaction_uri"`
	ContinueURL    string `json:"continue_url"`
}

// seconds reads a duration, and gives the fallback for one that is missing.
func seconds(n float64, fallback time.Duration) time.Duration {
	if n <= 0 {
		return fallback
	}
	return time.Duration(min(max(n, 1), 1e9)) * time.Second
}

// scopes returns what was granted, which is what was asked unless the reply says otherwise.
func (r *reply) scopes(asked []string) []string {
	if r.Scope == nil {
		return asked
	}
	return strings.Fields(*r.Scope)
}

// showable returns a URL if it is safe to show a buyer as a link, else "".
func (s *server) showable(address string) string {
	if _, err := s.client.Check(address); err != nil {
		return ""
	}
	return address
}

// post makes an authenticated request. A refusal is an [*Error], and comes with its reply.
func (s *server) post(ctx context.Context, endpoint string, form url.Values) (*reply, error) {
	r, nonce, err := s.postOnce(ctx, endpoint, form, "")
	if r.Error == "use_dpop_nonce" { // RFC 9449 §8.
		r, _, err = s.postOnce(ctx, endpoint, form, nonce)
	}
	return r, err
}

func (s *server) postOnce(ctx context.Context, endpoint string, form url.Values, nonce string) (r *reply, nextNonce string, err error) {
	r = &reply{}
	form = maps.Clone(form)
	maps.DeleteFunc(form, func(name string, _ []string) bool { return form.Get(name) == "" })
	header := http.Header{"Content-Type": {"application/x-www-form-urlencoded"}}
	if err := s.authenticate(form, header); err != nil {
		return r, "", err
	}
	if s.DPoPKey != nil && endpoint == s.TokenEndpoint {
		proof, err := proofFor(s.DPoPKey, proved{method: http.MethodPost, url: endpoint, nonce: nonce})
		if err != nil {
			return r, "", err
		}
		header.Set("DPoP", proof)
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, endpoint, strings.NewReader(form.Encode()))
	if err != nil {
		return r, "", fmt.Errorf("platform: %w", err)
	}
	req.Header = header
	resp, err := s.client.Do(req)
	if err != nil {
		return r, "", fmt.Errorf("platform: %w", err)
	}
	unreadable := fetch.Decode(resp.Body, r)
	if resp.Status/100 != 2 {
		return r, resp.Header.Get("DPoP-Nonce"), &Error{
			Issuer:      s.Issuer,
			Status:      resp.Status,
			Code:        r.Error,
			Description: r.Description,
		}
	}
	if unreadable != nil && endpoint != s.RevocationEndpoint {
		return r, "", fmt.Errorf("platform: the reply from %s %w", endpoint, unreadable)
	}
	return r, "", nil
}

// authenticate uses the strongest method that both sides have.
func (s *server) authenticate(form url.Values, header http.Header) error {
	offers := func(method string) bool {
		return slices.Contains(s.AuthMethods, method) || len(s.AuthMethods) == 0 && method == "client_secret_basic"
	}
	switch {
	case s.Key != nil && offers("private_key_jwt"):
		assertion, err := s.assertion()
		if err != nil {
			return err
		}
		form.Set("client_assertion_type", "urn:ietf:params:oauth:client-assertion-type:jwt-bearer")
		form.Set("client_assertion", assertion)
	case s.Secret != "" && offers("client_secret_basic"):
		(&http.Request{Header: header}).SetBasicAuth(url.QueryEscape(s.ClientID), url.QueryEscape(s.Secret))
		return nil
	case s.Secret != "" && offers("client_secret_post"):
		form.Set("client_secret", s.Secret)
	case s.Key != nil || s.Secret != "" || !offers("none"):
		return fmt.Errorf("platform: the credentials for %s fit none of its authentication methods %q", s.Issuer, s.AuthMethods)
	}
	form.Set("client_id", s.ClientID)
	return nil
}

// token makes a token request.
func (s *server) token(ctx context.Context, form url.Values) (*reply, error) {
	r, err := s.post(ctx, s.TokenEndpoint, form)
	if err == nil && r.AccessToken == "" {
		err = fmt.Errorf("platform: %s answered without a token", s.Issuer)
	}
	return r, err
}
