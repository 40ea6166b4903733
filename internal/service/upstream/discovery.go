package upstream

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/outbound"
	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/storage"
)

const (
	discoveryPath = "/.well-known/openid-configuration"
	discoveryLife = 10 * time.Minute
	// tenantMark stands in Microsoft's issuers for the tenant of whoever signs in.
	tenantMark = "{tenantid}"
)

// endpoints are what a provider's discovery document says.
type endpoints struct {
	Issuer        string   `json:"issuer"`
	Authorization string   `json:"authorization_endpoint"`
	Token         string   `json:"token_endpoint"`
	UserInfo      string   `json:"userinfo_endpoint"`
	Keys          string   `json:"jwks_uri"`
	AuthMethods   []string `json:"token_endpoint_auth_methods_supported"`
	SendsIssuer   bool     `json:"authorization_response_iss_parameter_supported"`

	until time.Time
}

// Check reads a provider's discovery document, and says why if buyers could not sign in by it.
func (s *Service) Check(ctx context.Context, u *storage.Upstream) error {
	_, err := s.discover(ctx, u)
	return err
}

func (s *Service) discover(ctx context.Context, u *storage.Upstream) (*endpoints, error) {
	if known, ok := s.discovered.Get(u.ID); ok && s.Store.Now().Before(known.until) {
		return known, nil
	}
	if u.Kind == Apple && u.Issuer == usualIssuers[Apple] {
		return appleEndpoints(u.Issuer), nil
	}
	found, err := s.fetchEndpoints(ctx, u)
	if err != nil && u.Kind == Apple {
		return appleEndpoints(u.Issuer), nil
	} else if err != nil {
		return nil, err
	}
	found.until = s.Store.Now().Add(discoveryLife)
	s.discovered.Add(u.ID, found)
	return found, nil
}

// appleEndpoints are fixed, since Apple's document has at times named another issuer.
func appleEndpoints(issuer string) *endpoints {
	base := strings.TrimSuffix(issuer, "/")
	return &endpoints{Issuer: issuer, Authorization: base + "/auth/authorize", Token: base + "/auth/token", Keys: base + "/auth/keys"}
}

func (s *Service) fetchEndpoints(ctx context.Context, u *storage.Upstream) (*endpoints, error) {
	address := strings.TrimSuffix(u.Issuer, "/") + discoveryPath
	body, _, err := outbound.Get(ctx, s.HTTP, address)
	if err != nil {
		return nil, err
	}
	var found endpoints
	if err := outbound.Decode(body, &found); err != nil {
		return nil, fmt.Errorf("%s %w", address, err)
	}
	if !namesItself(u, found.Issuer) {
		return nil, fmt.Errorf("%s names the issuer %q, and not %q", address, text.Clip(found.Issuer, 200), u.Issuer)
	}
	for _, endpoint := range []string{found.Authorization, found.Token, found.Keys} {
		if urls.CheckEndpoint(endpoint) != nil {
			return nil, fmt.Errorf("%s lacks an HTTPS authorization_endpoint, token_endpoint or jwks_uri", address)
		}
	}
	return &found, nil
}

// namesItself admits, for Microsoft, a tenant's id or the mark for any, in place of the name that the operator gave.
func namesItself(u *storage.Upstream, named string) bool {
	if u.Kind == Microsoft {
		return urls.Origin(strings.Replace(named, tenantMark, "tenant", 1)) == urls.Origin(u.Issuer)
	}
	return strings.TrimSuffix(named, "/") == strings.TrimSuffix(u.Issuer, "/")
}
