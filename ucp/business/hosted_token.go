package business

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/ucpidp/ucp-idp/ucp"
)

// maxToken is far above the length of any hosted token.
const maxToken = 16 << 10

// accessClaims are those of a hosted server's access token (RFC 9068), or of its introspection.
type accessClaims struct {
	Active        bool             `json:"active"`
	Issuer        string           `json:"iss"`
	Subject       string           `json:"sub"`
	Audience      string           `json:"aud"`
	IssuedAt      *jwt.NumericDate `json:"iat"`
	Expiry        *jwt.NumericDate `json:"exp"`
	Client        string           `json:"client_id"`
	ClientOrigins []string         `json:"client_origins"`
	Scope         string           `json:"scope"`
	AuthTime      *jwt.NumericDate `json:"auth_time"`
	ACR           string           `json:"acr"`
	AMR           []string         `json:"amr"`
	Confirmation  struct {
		Thumbprint string `json:"jkt"`
	} `json:"cnf"`

	all map[string]any
}

func parseAccessClaims(data []byte) (*accessClaims, error) {
	c := &accessClaims{}
	if err := json.Unmarshal(data, c); err != nil {
		return nil, err
	}
	return c, json.Unmarshal(data, &c.all)
}

func (c *accessClaims) token() *Token {
	return &Token{
		Identity: Identity{
			Issuer:          c.Issuer,
			Subject:         c.Subject,
			AuthorizedParty: c.Client,
			IssuedAt:        c.IssuedAt.Time(),
			AuthTime:        c.AuthTime.Time(),
			ACR:             c.ACR,
			AMR:             c.AMR,
		},
		Account:  c.Subject,
		Platform: c.Client,
		Scopes:   strings.Fields(c.Scope),
		Expires:  c.Expiry.Time(),
		Claims:   c.all,
	}
}

// verify checks a token's signature and, if it is bound, the request's proof.
func (h *Hosted) verify(r *http.Request, token string) (*accessClaims, error) {
	signed, err := jose.ParseSignedCompact(token, asymmetric)
	if err != nil || typeOf(signed) != "at+jwt" {
		return nil, errBadToken
	}
	payload, err := h.keys.verify(r.Context(), signed)
	if refusal, ok := errors.AsType[*Error](err); ok && refusal.Err == nil {
		return nil, errBadToken
	} else if err != nil {
		return nil, err
	}
	c, err := parseAccessClaims(payload)
	if err != nil {
		return nil, errBadToken
	}
	if c.Confirmation.Thumbprint == "" {
		return c, nil
	}
	return c, h.proofs.use(r, h.address(r), token, c.Confirmation.Thumbprint)
}

// introspect asks the hosted server about a token (RFC 7662). That checks a bound token's proof too.
func (h *Hosted) introspect(r *http.Request, token string) (*accessClaims, error) {
	proof := strings.Join(r.Header.Values("DPoP"), ",")
	if token == "" || len(token)+len(proof)+len(h.address(r)) > maxToken {
		return nil, errBadToken
	}
	m, err := h.cfg.Resolver.Metadata(r.Context(), h.cfg.Issuer, ucp.Merged)
	if err != nil {
		return nil, err
	}
	form := url.Values{"token": {token}, "dpop": {proof}, "htm": {r.Method}, "htu": {h.address(r)}}
	req, err := http.NewRequestWithContext(r.Context(), http.MethodPost, m.IntrospectionEndpoint, strings.NewReader(form.Encode()))
	if err != nil {
		return nil, err
	}
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	req.SetBasicAuth(url.QueryEscape(h.cfg.ClientID), url.QueryEscape(h.cfg.ClientSecret))
	resp, err := h.client.Do(req)
	if err != nil {
		return nil, fmt.Errorf("introspection_endpoint: %w", err)
	}
	if resp.Status != http.StatusOK {
		return nil, &ucp.StatusError{URL: m.IntrospectionEndpoint, Status: resp.Status, Location: resp.Header.Get("Location")}
	}
	c, err := parseAccessClaims(resp.Body)
	if err == nil && !c.Active {
		return nil, errBadToken
	}
	return c, err
}
