package registry

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/jwks"
	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/storage"
)

const (
	maxProfileOrigins = 10
	maxOverlap        = 30 * 24 * time.Hour
)

// ClientInput sets the fields of a client. A nil field is left as it is.
type ClientInput struct {
	Name         *string   `json:"name,omitempty"`
	RedirectURIs *[]string `json:"redirect_uris,omitempty"`
	LogoutURIs   *[]string `json:"logout_uris,omitempty"`
	// JWKSURI or Keys makes the client authenticate with private_key_jwt, in place
	// of a secret. Keys is a JWKS, a JWK, or PEM.
	JWKSURI               *string `json:"jwks_uri,omitempty"`
	Keys                  *string `json:"keys,omitempty"`
	TokenEndpointAudience *bool   `json:"token_endpoint_audience,omitempty"`
	RequireDPoP           *bool   `json:"require_dpop,omitempty"`
	RateLimit             *int    `json:"rate_limit,omitempty"`
	Disabled              *bool   `json:"disabled,omitempty"`
	// ProfileOrigins are where the platform publishes the UCP profile that it names in UCP-Agent.
	ProfileOrigins *[]string `json:"profile_origins,omitempty"`
	// EndOverlap stops a replaced secret now.
	EndOverlap bool `json:"end_overlap,omitempty"`
	// Public is fixed when the client is added.
	Public bool `json:"public,omitempty"`
}

// AddClient registers a platform or, if owner is not nil, that business's own
// client. It returns the secret, if the client gets one.
func (s *Service) AddClient(ctx context.Context, owner *storage.Business, in ClientInput) (c *storage.Client, clientSecret string, err error) {
	c = &storage.Client{ID: storage.ClientID(secret.ID("plt_")), Public: in.Public}
	if owner != nil {
		c.ID = storage.ClientID(secret.ID("site_"))
		c.Business = owner.ID
		c.Name = owner.Name
	}
	if err := in.apply(c); err != nil {
		return nil, "", err
	}
	if !c.Public && c.JWKS == "" && c.JWKSURI == "" {
		clientSecret = secret.New(secret.ClientSecret)
		c.SecretDigest = secret.Digest(clientSecret)
	}
	return c, clientSecret, s.Store.AddClient(ctx, c)
}

// UpdateClient changes a client.
func (s *Service) UpdateClient(ctx context.Context, id storage.ClientID, in ClientInput) (*storage.Client, error) {
	if in.Public {
		return nil, invalid("public", "is fixed when a platform is added")
	}
	return s.Store.ChangeClient(ctx, id, in.apply)
}

// RotateSecret gives a client a new secret. The old one works for the overlap, and any before it stops at once.
func (s *Service) RotateSecret(ctx context.Context, id storage.ClientID, overlap time.Duration) (c *storage.Client, clientSecret string, err error) {
	if overlap < 0 || overlap > maxOverlap {
		return nil, "", invalid("overlap", "must be from 0 to 30 days")
	}
	clientSecret = secret.New(secret.ClientSecret)
	c, err = s.Store.ChangeClient(ctx, id, func(c *storage.Client) error {
		if c.Public || c.SelfDescribed() {
			return invalid("platform", "is public or describes itself, so it has no secret")
		}
		if overlap > 0 && c.SecretDigest == "" {
			return invalid("overlap", "needs an old secret, and this client has keys")
		}
		old := c.SecretDigest
		dropSecrets(c)
		if overlap > 0 {
			c.FormerSecret = old
			c.FormerSecretEnds = s.Store.Now().Add(overlap)
		}
		c.SecretDigest = secret.Digest(clientSecret)
		c.JWKS = ""
		c.JWKSURI = ""
		return nil
	})
	return c, clientSecret, err
}

func dropSecrets(c *storage.Client) {
	c.SecretDigest = ""
	dropFormerSecret(c)
}

func dropFormerSecret(c *storage.Client) {
	c.FormerSecret = ""
	c.FormerSecretEnds = time.Time{}
}

func (in ClientInput) apply(c *storage.Client) (err error) {
	if c.SelfDescribed() && (in.Name != nil || in.RedirectURIs != nil || in.LogoutURIs != nil || in.JWKSURI != nil || in.Keys != nil) {
		return invalid("platform", "describes itself, so its name, URIs and keys come from its own document")
	}
	set(&c.Name, in.Name)
	set(&c.LogoutURIs, in.LogoutURIs)
	set(&c.TokenEndpointAudience, in.TokenEndpointAudience)
	set(&c.RequireDPoP, in.RequireDPoP)
	set(&c.RateLimit, in.RateLimit)
	set(&c.RedirectURIs, in.RedirectURIs)
	set(&c.Disabled, in.Disabled)
	if in.EndOverlap {
		dropFormerSecret(c)
	}
	if c.Name, err = cleanName(c.Name); err != nil {
		return err
	}
	if c.RateLimit < 0 || c.RateLimit > 1_000_000 {
		return invalid("rate_limit", "must be from 0 to 1,000,000")
	}
	if c.RedirectURIs, err = cleanURIs("redirect_uris", c.RedirectURIs); err != nil {
		return err
	}
	if c.LogoutURIs, err = cleanURIs("logout_uris", c.LogoutURIs); err != nil {
		return err
	}
	if in.ProfileOrigins != nil {
		if c.ProfileOrigins, err = cleanOrigins(*in.ProfileOrigins); err != nil {
			return err
		}
	}
	return in.applyKeys(c)
}

func cleanOrigins(typed []string) (origins []string, _ error) {
	for _, address := range text.List(typed...) {
		origin, err := CleanSite(address)
		if err != nil {
			return nil, invalid("profile_origins", "has %q, which is no HTTPS address", text.Clip(address, 100))
		}
		origins = append(origins, origin)
	}
	if len(origins) > maxProfileOrigins {
		return nil, invalid("profile_origins", "are more than %d", maxProfileOrigins)
	}
	return text.List(origins...), nil
}

func (in ClientInput) applyKeys(c *storage.Client) (err error) {
	switch {
	case in.JWKSURI == nil && in.Keys == nil:
		return nil
	case c.Public || in.JWKSURI != nil && in.Keys != nil:
		return invalid("keys", "come from a file or from a jwks_uri, and a public platform has none")
	case in.Keys != nil:
		dropSecrets(c)
		c.JWKSURI = ""
		if c.JWKS, _, err = jwks.FromFile(*in.Keys); err != nil {
			return invalid("keys", "must be a JWKS, a JWK or PEM, and the file %v", err)
		}
		return nil
	}
	dropSecrets(c)
	c.JWKS = ""
	c.JWKSURI = strings.TrimSpace(*in.JWKSURI)
	if err := urls.CheckEndpoint(c.JWKSURI); err != nil {
		return invalid("jwks_uri", "%v", err)
	}
	return nil
}

func cleanURIs(field string, typed []string) (uris []string, _ error) {
	for uri := range strings.FieldsSeq(strings.Join(typed, " ")) {
		if err := urls.CheckRedirect(uri); err != nil {
			return nil, invalid(field, "has %q, which %v", text.Clip(uri, 100), err)
		}
		if !slices.Contains(uris, uri) {
			uris = append(uris, uri)
		}
		if len(uris) > urls.MaxRedirects {
			return nil, invalid(field, "are more than %d", urls.MaxRedirects)
		}
	}
	return uris, nil
}
