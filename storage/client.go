package storage

import (
	"cmp"
	"context"
	"fmt"
	"net/url"
	"slices"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// ClientID is an OAuth client_id.
type ClientID string

// A Client is a platform or, if Business is set, the client with which that
// business signs buyers in on its own site.
type Client struct {
	ID           ClientID   `json:"id"`
	Name         string     `json:"name"`
	Business     BusinessID `json:"business,omitempty"`
	RedirectURIs []string   `json:"redirect_uris,omitempty"`
	LogoutURIs   []string   `json:"logout_uris,omitempty"`

	// A client is public, or authenticates with a secret or with keys.
	Public       bool   `json:"public,omitempty"`
	SecretDigest string `json:"secret_digest,omitempty"`
	JWKSURI      string `json:"jwks_uri,omitempty"`
	JWKS         string `json:"jwks,omitempty"`
	// TokenEndpointAudience lets its assertions name the token endpoint in place of the issuer.
	TokenEndpointAudience bool `json:"token_endpoint_audience,omitempty"`
	RequireDPoP           bool `json:"require_dpop,omitempty"`
	// AsksDPoP is set if its own document asks for what RequireDPoP demands.
	AsksDPoP bool `json:"asks_dpop,omitempty"`
	// RateLimit caps its token requests a second; zero leaves the server's default.
	RateLimit int `json:"rate_limit,omitempty"`

	// Stale is set only for a platform that describes itself in a document at
	// its ID. It is the time at which that document must be read again.
	Stale time.Time `json:"stale,omitzero"`
	// Expires is set while no buyer has linked an unverified platform and the operator has not changed it.
	Expires time.Time `json:"expires,omitzero"`

	Disabled bool      `json:"disabled,omitempty"`
	Created  time.Time `json:"created"`
	// Removing is set by [Store.BeginRemoval], along with Disabled.
	Removing bool `json:"removing,omitempty"`

	// SelfRegistered is set for a platform that came by dynamic registration. Home is
	// set if that was at a hosted business, whose server is then the only one that knows it.
	SelfRegistered bool       `json:"self_registered,omitempty"`
	Home           BusinessID `json:"home,omitempty"`
	// AlsoPublic is set if its own document says that it can do without authentication too.
	AlsoPublic bool `json:"also_public,omitempty"`
	// ProfileOrigins are where the operator says that the platform publishes its UCP profile.
	ProfileOrigins []string `json:"profile_origins,omitempty"`
	Logo           LogoID   `json:"logo,omitempty"`
	// FormerSecret is the digest of a replaced secret, which works until FormerSecretEnds.
	FormerSecret     string    `json:"former_secret,omitempty"`
	FormerSecretEnds time.Time `json:"former_secret_ends,omitzero"`
}

// Unverified reports whether the client's name and redirect URIs are its own claim, which no operator has seen.
func (c *Client) Unverified() bool { return c.SelfDescribed() || c.SelfRegistered }

// CanReach reports whether the client is a platform that could use a consent for a business.
func (c *Client) CanReach(business BusinessID) bool {
	return c.IsPlatform() && (c.Home == "" || c.Home == business)
}

// IsPlatform reports whether the client may exchange tokens for grants.
func (c *Client) IsPlatform() bool { return c.Business == "" }

// NeedsDPoP reports whether the client's tokens must be bound to a key.
func (c *Client) NeedsDPoP() bool { return c.RequireDPoP || c.AsksDPoP }

// SelfDescribed reports whether the client's details come from its own document, not from the operator.
func (c *Client) SelfDescribed() bool { return !c.Stale.IsZero() }

// Domain returns the host that is shown with the client's name: that of its
// document, else of its first HTTPS redirect URI. An app on the buyer's own
// device has none. Nor has a self-registered client that can return to several
// places, since it could list a well-known host and use another.
func (c *Client) Domain() string {
	if u, err := url.Parse(string(c.ID)); err == nil && c.SelfDescribed() {
		return u.Host
	}
	hosts := c.ReturnHosts()
	if c.SelfRegistered && len(hosts) > 1 {
		return ""
	}
	return cmp.Or(hosts...)
}

// ReturnHosts returns the distinct hosts of the redirect URIs, with "" for an app on the buyer's own device.
func (c *Client) ReturnHosts() (hosts []string) {
	for _, uri := range c.RedirectURIs {
		if host := urls.WebHost(uri); !slices.Contains(hosts, host) {
			hosts = append(hosts, host)
		}
	}
	return hosts
}

// AddClient stores a new client.
func (s *Store) AddClient(ctx context.Context, c *Client) error {
	return s.write(ctx, func(tx *tx) error {
		if clients.get(tx, string(c.ID)) != nil {
			return ErrExists
		}
		if owner := cmp.Or(c.Business, c.Home); owner != "" {
			if b := businesses.get(tx, string(owner)); b == nil {
				return ErrNotFound
			} else if b.Removing {
				return fmt.Errorf("the business %w", ErrRemoving)
			}
		}
		c.Created = tx.now
		clients.put(tx, c)
		return nil
	})
}

// Client returns a client by its id. A business's client counts as disabled
// while the business is.
func (s *Store) Client(ctx context.Context, id ClientID) (*Client, error) {
	read := func(tx *tx) (*Client, error) { return found(tx.client(id)) }
	return result(ctx, s.readByPlan(clientPlan, string(id)), read)
}

func (tx *tx) client(id ClientID) *Client {
	c := clients.get(tx, string(id))
	if c != nil && !c.IsPlatform() {
		b := businesses.get(tx, string(c.Business))
		c.Disabled = c.Disabled || b == nil || b.Disabled
	}
	return c
}

func (tx *tx) clientsByID(ids []ClientID) map[ClientID]*Client {
	return mapBy(clients.getAll(tx, keysOf(ids)), func(c *Client) ClientID { return c.ID })
}

// Clients lists clients by id.
func (s *Store) Clients(ctx context.Context, q Query) (Page[Client], error) {
	return clients.page(ctx, s, table.Range{}, q, func(c *Client) string { return string(c.ID) })
}

// OwnClients returns a business's own clients.
func (s *Store) OwnClients(ctx context.Context, business BusinessID) ([]*Client, error) {
	return reading(ctx, s, func(tx *tx) ([]*Client, error) {
		return clients.scan(tx, limit(where("business", string(business)), batchSize)), nil
	})
}

// ChangeClient stores what change makes of a client. If that disables it, a job tells the businesses.
func (s *Store) ChangeClient(ctx context.Context, id ClientID, change func(*Client) error) (*Client, error) {
	return writing(ctx, s, func(tx *tx) (*Client, error) { return tx.changeClient(id, change) })
}

func (tx *tx) changeClient(id ClientID, change func(*Client) error) (*Client, error) {
	c := clients.get(tx, string(id))
	if c == nil {
		return nil, ErrNotFound
	}
	if c.Removing {
		return nil, ErrRemoving
	}
	wasDisabled := c.Disabled
	if err := change(c); err != nil {
		return nil, err
	}
	if c.Disabled && !wasDisabled {
		tx.addJob(&job{Subject: string(id), Kind: jobDisableClient, Name: c.Name, Initiator: byOperator})
	}
	c.Expires = time.Time{}
	clients.put(tx, c)
	return c, nil
}

// SaveDocument stores what a platform's own document says, and keeps what the operator has set.
func (s *Store) SaveDocument(ctx context.Context, described *Client) (*Client, error) {
	return writing(ctx, s, func(tx *tx) (*Client, error) {
		c := *described
		c.Created = tx.now
		if old := clients.get(tx, string(c.ID)); old != nil {
			c.Created = old.Created
			c.Disabled = old.Disabled
			c.RateLimit = old.RateLimit
			c.TokenEndpointAudience = old.TokenEndpointAudience
			c.RequireDPoP = old.RequireDPoP
			c.Removing = old.Removing
			c.ProfileOrigins = old.ProfileOrigins
			c.Logo = old.Logo
			if old.Expires.IsZero() {
				c.Expires = time.Time{}
			}
		}
		clients.put(tx, &c)
		return &c, nil
	})
}
