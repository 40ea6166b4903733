package registry

import (
	"context"
	"slices"
	"strings"

	"github.com/ucpidp/ucp-idp/internal/redirect"
	"github.com/ucpidp/ucp-idp/internal/secret"
	"github.com/ucpidp/ucp-idp/internal/text"
	"github.com/ucpidp/ucp-idp/storage"
)

const maxRedirectURIs = 50

// ClientInput sets the fields of a client. A nil field is left as it is.
type ClientInput struct {
	Name         *string   `json:"name,omitempty"`
	RedirectURIs *[]string `json:"redirect_uris,omitempty"`
	Disabled     *bool     `json:"disabled,omitempty"`
	// Public is fixed when the client is added.
	Public bool `json:"public,omitempty"`
}

// AddClient registers a client, and returns its secret if it gets one.
func (s *Service) AddClient(ctx context.Context, in ClientInput) (c *storage.Client, clientSecret string, err error) {
	c = &storage.Client{ID: storage.ClientID(secret.ID("plt_")), Public: in.Public}
	if err := in.apply(c); err != nil {
		return nil, "", err
	}
	if !c.Public {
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

// RotateSecret gives a client a new secret. The old one stops working at once.
func (s *Service) RotateSecret(ctx context.Context, id storage.ClientID) (c *storage.Client, clientSecret string, err error) {
	clientSecret = secret.New(secret.ClientSecret)
	c, err = s.Store.ChangeClient(ctx, id, func(c *storage.Client) error {
		if c.Public || c.SelfDescribed() {
			return invalid("platform", "is public or describes itself, so it has no secret")
		}
		c.SecretDigest, c.JWKS, c.JWKSURI = secret.Digest(clientSecret), "", ""
		return nil
	})
	return c, clientSecret, err
}

func (in ClientInput) apply(c *storage.Client) (err error) {
	set(&c.Name, in.Name)
	set(&c.RedirectURIs, in.RedirectURIs)
	set(&c.Disabled, in.Disabled)
	if c.Name, err = cleanName(c.Name); err != nil {
		return err
	}
	c.RedirectURIs, err = cleanURIs("redirect_uris", c.RedirectURIs)
	return err
}

func cleanURIs(field string, typed []string) (uris []string, _ error) {
	for uri := range strings.FieldsSeq(strings.Join(typed, " ")) {
		if err := redirect.Check(uri); err != nil {
			return nil, invalid(field, "has %q, which %v", text.Clip(uri, 100), err)
		}
		if !slices.Contains(uris, uri) {
			uris = append(uris, uri)
		}
		if len(uris) > maxRedirectURIs {
			return nil, invalid(field, "are more than %d", maxRedirectURIs)
		}
	}
	return uris, nil
}
