package admin

import (
	"context"
	"time"

	"github.com/ucpidp/ucp-idp/internal/registry"
	"github.com/ucpidp/ucp-idp/storage"
)

// A Platform is a client as an operator sees it.
type Platform struct {
	ClientID storage.ClientID `json:"client_id"`
	// ClientSecret is shown once, when it is made.
	ClientSecret string    `json:"client_secret,omitempty"`
	Name         string    `json:"name"`
	RedirectURIs []string  `json:"redirect_uris"`
	AuthMethod   string    `json:"auth_method"`
	Public       bool      `json:"public"`
	Disabled     bool      `json:"disabled"`
	Created      time.Time `json:"created"`
}

func platformView(c *storage.Client) Platform {
	p := Platform{
		ClientID: c.ID, Name: c.Name, RedirectURIs: array(c.RedirectURIs), AuthMethod: "private_key_jwt", Public: c.Public,
		Disabled: c.Disabled, Created: c.Created,
	}
	if c.Public {
		p.AuthMethod = "none"
	} else if c.SecretDigest != "" {
		p.AuthMethod = "client_secret"
	}
	return p
}

// Platforms lists clients.
func (s *Service) Platforms(ctx context.Context, q storage.Query) (List[Platform], error) {
	return listOf(ctx, q, s.Store.Clients, platformView)
}

// Platform returns a client.
func (s *Service) Platform(ctx context.Context, id string, _ None) (Platform, error) {
	c, err := s.Store.Client(ctx, storage.ClientID(id))
	if err != nil {
		return Platform{}, named(err, "platform", id)
	}
	return platformView(c), nil
}

// AddPlatform registers a client.
func (s *Service) AddPlatform(ctx context.Context, _ string, in registry.ClientInput) (Platform, error) {
	return withSecret(s.Registry.AddClient(ctx, in))
}

// UpdatePlatform changes, disables or enables a client.
func (s *Service) UpdatePlatform(ctx context.Context, id string, in registry.ClientInput) (Platform, error) {
	c, err := s.Registry.UpdateClient(ctx, storage.ClientID(id), in)
	return withSecret(c, "", named(err, "platform", id))
}

// RotateSecret replaces a client's secret.
func (s *Service) RotateSecret(ctx context.Context, id string, _ None) (Platform, error) {
	c, secret, err := s.Registry.RotateSecret(ctx, storage.ClientID(id))
	return withSecret(c, secret, named(err, "platform", id))
}

// RemovePlatform deletes a client with its links.
func (s *Service) RemovePlatform(ctx context.Context, id string, _ None) (None, error) {
	return None{}, named(s.Store.RemoveClient(ctx, storage.ClientID(id)), "platform", id)
}

func withSecret(c *storage.Client, secret string, err error) (Platform, error) {
	if err != nil {
		return Platform{}, err
	}
	p := platformView(c)
	p.ClientSecret = secret
	return p, nil
}
