package admin

import (
	"context"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/storage"
)

// A Platform is a client as an operator sees it.
type Platform struct {
	ClientID storage.ClientID `json:"client_id"`
	// ClientSecret is shown once, when it is made.
	ClientSecret string   `json:"client_secret,omitempty"`
	Name         string   `json:"name"`
	RedirectURIs []string `json:"redirect_uris"`
	AuthMethod   string   `json:"auth_method"`
	Public       bool     `json:"public"`
	// Business is set for a business's own client, which is no platform.
	Business storage.BusinessID `json:"business,omitempty"`
	// SelfDescribed is set if its client_id is the URL of its own document.
	SelfDescribed bool `json:"self_described"`
	// SelfRegistered is set if it came by dynamic registration, and Home if that was at a hosted business.
	SelfRegistered        bool               `json:"self_registered"`
	Home                  storage.BusinessID `json:"home,omitempty"`
	ProfileOrigins        []string           `json:"profile_origins"`
	LogoutURIs            []string           `json:"logout_uris"`
	JWKSURI               string             `json:"jwks_uri,omitempty"`
	TokenEndpointAudience bool               `json:"token_endpoint_audience"`
	RequireDPoP           bool               `json:"require_dpop"`
	RateLimit             int                `json:"rate_limit"`
	Disabled              bool               `json:"disabled"`
	Removing              bool               `json:"removing"`
	Created               time.Time          `json:"created"`
	LogoURL               string             `json:"logo_url"`
	// OverlapEnds is when a replaced secret stops working, while it still does.
	OverlapEnds time.Time `json:"overlap_ends,omitzero"`
}

// HasSecret reports whether it authenticates with one.
func (p Platform) HasSecret() bool { return p.AuthMethod == "client_secret" }

func (s *Service) platformView(c *storage.Client) Platform {
	p := Platform{
		ClientID:              c.ID,
		Name:                  c.Name,
		RedirectURIs:          array(c.RedirectURIs),
		AuthMethod:            "private_key_jwt",
		Public:                c.Public,
		Business:              c.Business,
		SelfDescribed:         c.SelfDescribed(),
		SelfRegistered:        c.SelfRegistered,
		Home:                  c.Home,
		ProfileOrigins:        array(c.ProfileOrigins),
		LogoutURIs:            array(c.LogoutURIs),
		JWKSURI:               c.JWKSURI,
		TokenEndpointAudience: c.TokenEndpointAudience,
		RequireDPoP:           c.RequireDPoP,
		RateLimit:             c.RateLimit,
		Disabled:              c.Disabled,
		Removing:              c.Removing,
		Created:               c.Created,
		LogoURL:               s.logoURL(c.Logo),
	}
	if s.Store.Now().Before(c.FormerSecretEnds) {
		p.OverlapEnds = c.FormerSecretEnds
	}
	if c.Public {
		p.AuthMethod = "none"
	} else if c.SecretDigest != "" {
		p.AuthMethod = "client_secret"
	}
	return p
}

// Platforms lists platforms. A page may be short, or empty, and still have a next.
func (s *Service) Platforms(ctx context.Context, q storage.Query) (List[Platform], error) {
	return s.clients(ctx, q, true)
}

// SiteClients lists businesses' own clients.
func (s *Service) SiteClients(ctx context.Context, q storage.Query) (List[Platform], error) {
	return s.clients(ctx, q, false)
}

// clients searches each page itself, since the store's order has only the ids.
func (s *Service) clients(ctx context.Context, q storage.Query, platforms bool) (List[Platform], error) {
	search := strings.ToLower(strings.TrimSpace(q.Search))
	q.Search = ""
	list, err := listOf(ctx, q, s.Store.Clients, s.platformView)
	list.Items = slices.DeleteFunc(list.Items, func(p Platform) bool {
		return (p.Business == "") != platforms || !strings.Contains(strings.ToLower(p.Name+" "+string(p.ClientID)), search)
	})
	return list, err
}

// OwnClients returns one business's own clients.
func (s *Service) OwnClients(ctx context.Context, business storage.BusinessID) (list []Platform, _ error) {
	clients, err := s.Store.OwnClients(ctx, business)
	for _, c := range clients {
		if !c.Removing {
			list = append(list, s.platformView(c))
		}
	}
	return list, err
}

// AdmissiblePlatforms returns, of the first thousand clients, the enabled platforms that the operator has registered.
func (s *Service) AdmissiblePlatforms(ctx context.Context) ([]Platform, error) {
	list, err := s.Platforms(ctx, storage.Query{Limit: 1000})
	return slices.DeleteFunc(list.Items, func(p Platform) bool { return p.Disabled || p.SelfRegistered || p.SelfDescribed }), err
}

// AddSiteClient registers a client with which a business signs buyers in on its own site.
func (s *Service) AddSiteClient(ctx context.Context, business string, in registry.ClientInput) (Platform, error) {
	owner, err := s.Registry.FindBusiness(ctx, business)
	if err != nil {
		return Platform{}, named(err, "business", business)
	}
	c, secret, err := s.Registry.AddClient(ctx, owner, in)
	return s.addedClient(ctx, "client.add", c, secret, err)
}

// Platform returns a client.
func (s *Service) Platform(ctx context.Context, id string, _ None) (Platform, error) {
	c, err := s.Store.Client(ctx, storage.ClientID(id))
	if err != nil {
		return Platform{}, named(err, "platform", id)
	}
	return s.platformView(c), nil
}

// AddPlatform registers a client.
func (s *Service) AddPlatform(ctx context.Context, _ string, in registry.ClientInput) (Platform, error) {
	c, secret, err := s.Registry.AddClient(ctx, nil, in)
	return s.addedClient(ctx, "platform.add", c, secret, err)
}

// UpdatePlatform changes, disables or enables a client.
func (s *Service) UpdatePlatform(ctx context.Context, id string, in registry.ClientInput) (Platform, error) {
	c, err := s.Registry.UpdateClient(audited(ctx, "platform."+changeOf(in.Disabled), id), storage.ClientID(id), in)
	if err != nil {
		return Platform{}, named(err, "platform", id)
	}
	return s.platformView(c), nil
}

// RotationInput says for how many seconds the old secret goes on working.
type RotationInput struct {
	OverlapSeconds int `json:"overlap_seconds,omitempty"`
}

// RotateSecret replaces a client's secret.
func (s *Service) RotateSecret(ctx context.Context, id string, in RotationInput) (Platform, error) {
	overlap := time.Duration(min(max(in.OverlapSeconds, -1), math.MaxInt32)) * time.Second
	c, secret, err := s.Registry.RotateSecret(audited(ctx, "platform.rotate-secret", id), storage.ClientID(id), overlap)
	if err != nil {
		return Platform{}, named(err, "platform", id)
	}
	p := s.platformView(c)
	p.ClientSecret = secret
	return p, nil
}

func (s *Service) addedClient(ctx context.Context, action string, c *storage.Client, secret string, err error) (Platform, error) {
	if err != nil {
		return Platform{}, err
	}
	p := s.platformView(c)
	p.ClientSecret = secret
	return p, s.audit(ctx, action, string(c.ID), nil)
}
