package storage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// BusinessID is our stable name for a business.
type BusinessID string

// ErrAmbiguous means that a name fits more than one business.
var ErrAmbiguous = errors.New("fits more than one business")

// A Business is a merchant, known by the issuer of its authorization server.
type Business struct {
	ID     BusinessID `json:"id"`
	Issuer string     `json:"issuer"`
	Name   string     `json:"name"`
	// Site is the origin at which buyers know the business.
	Site           string   `json:"site,omitempty"`
	Scopes         []string `json:"scopes,omitempty"`
	RequiredClaims []string `json:"required_claims,omitempty"`
	// Descriptions holds the business's own words for its scopes.
	Descriptions map[string]string `json:"descriptions,omitempty"`
	// Algorithm signs its grants; the default is ES256.
	Algorithm string `json:"algorithm,omitempty"`
	// EventsEndpoint receives its security events, if it wants them.
	EventsEndpoint string `json:"events_endpoint,omitempty"`
	// Refresh is when its profile is next read, if it was read from its site.
	// PendingIssuer and Notes are what the last reading left for the operator.
	Refresh       time.Time `json:"refresh,omitzero"`
	PendingIssuer string    `json:"pending_issuer,omitempty"`
	Notes         []string  `json:"notes,omitempty"`
	// Epoch rises when the business moves to an issuer on another origin. A
	// consent holds only in the epoch in which it was given.
	Epoch    int       `json:"epoch,omitempty"`
	Disabled bool      `json:"disabled,omitempty"`
	Created  time.Time `json:"created"`

	// Host and Listing are derived by the store, for its indexes.
	Host    string `json:"host,omitempty"`
	Listing string `json:"listing"`
	// Removing is set by [Store.BeginRemoval], along with Disabled.
	Removing bool `json:"removing,omitempty"`

	// Hosted is set if the IdP is its authorization server. Issuer is then below the IdP's own.
	Hosted bool `json:"hosted,omitempty"`
	// OptionalScopes are those of Scopes without which its operations still work.
	OptionalScopes []string `json:"optional_scopes,omitempty"`
	// Policies holds what some scopes demand of a sign-in. The IdP enforces them while it hosts the business.
	Policies map[string]Policy `json:"policies,omitempty"`
	// Platforms, if it has any, are the only ones that its hosted server admits.
	Platforms []ClientID `json:"platforms,omitempty"`
	// GrantAudience replaces Issuer as the aud of its grants.
	GrantAudience string `json:"grant_audience,omitempty"`
	// OtherSites are further origins of the business by the operator's word, and ListedSites by its issuer's.
	OtherSites  []string `json:"other_sites,omitempty"`
	ListedSites []string `json:"listed_sites,omitempty"`
	Logo        LogoID   `json:"logo,omitempty"`
	// PortalClosed is when all were last shut out of its portal. No link or session from before then counts.
	PortalClosed time.Time `json:"portal_closed,omitzero"`
	// Rejected is set if the operator turned its managers' last proposal down.
	Rejected bool `json:"rejected,omitempty"`
}

// A Policy is what a scope demands of the sign-in behind a token. Zero values demand nothing.
type Policy struct {
	MinACR string `json:"min_acr,omitempty"`
	// MaxAge is in seconds since the sign-in.
	MaxAge     int64 `json:"max_token_age,omitempty"`
	RequireMFA bool  `json:"require_mfa,omitempty"`
}

// DeclaresScopes reports whether Scopes is the whole list. Otherwise the business may know any scope.
func (b *Business) DeclaresScopes() bool { return b.Hosted || len(b.Scopes) > 0 }

// Admits reports whether a client is one of the platforms at the business's hosted server.
func (b *Business) Admits(c *Client) bool {
	listed := len(b.Platforms) == 0 || slices.Contains(b.Platforms, c.ID)
	return b.Hosted && c.CanReach(b.ID) && listed
}

// Sites returns its site and its other sites.
func (b *Business) Sites() []string { return append([]string{b.Site}, b.OtherSites...) }

// Domain returns the host that is shown with the business's name.
func (b *Business) Domain() string {
	u, err := url.Parse(cmp.Or(b.Site, b.Issuer))
	if err != nil {
		return b.Issuer
	}
	return u.Host
}

// origin returns the site or, failing that, an issuer that is just an origin.
func (b *Business) origin() string {
	if origin := strings.TrimSuffix(b.Issuer, "/"); b.Site == "" && strings.Count(origin, "/") == 2 {
		return strings.ToLower(origin)
	}
	return b.Site
}

func (tx *tx) putBusiness(b *Business) error {
	if other := businesses.first(tx, "issuer", b.Issuer); other != nil && other.Removing {
		return fmt.Errorf("%w, and is still being removed", ErrExists)
	} else if other != nil && other.ID != b.ID {
		return ErrExists
	}
	if err := tx.checkAudience(b); err != nil {
		return err
	}
	b.derive()
	tx.replaceBusinesses(businesses.getAll(tx, keysOf([]BusinessID{b.ID})), []*Business{b})
	return nil
}

// ErrSharedAudience means that one business would accept the grants that are made for another.
var ErrSharedAudience = errors.New("would share the audience of its grants with another business")

func (tx *tx) checkAudience(b *Business) error {
	others := []*Business{businesses.first(tx, "grant_audience", b.Issuer)}
	if b.GrantAudience != "" {
		others = append(others, businesses.first(tx, "issuer", b.GrantAudience), businesses.first(tx, "grant_audience", b.GrantAudience))
	}
	for _, other := range others {
		if other != nil && other.ID != b.ID {
			return sharedAudience(b, other)
		}
	}
	return nil
}

func sharedAudience(b, other *Business) error {
	return fmt.Errorf("%s %w, %s", b.Issuer, ErrSharedAudience, other.Issuer)
}

func (b *Business) derive() {
	_, b.Host, _ = strings.Cut(b.origin(), "://")
	b.Listing = strings.ToLower(b.Name+" "+b.Domain()) + " " + inCapitals(string(b.ID))
}

// inCapitals encodes s in the letters A to P. An id makes a listing unique, and in
// this form no search matches it, since searches are in lower case.
func inCapitals(s string) string {
	var letters []byte
	for _, b := range []byte(s) {
		letters = append(letters, 'A'+b>>4, 'A'+b&15)
	}
	return string(letters)
}

func (tx *tx) businessesByID(ids []BusinessID) map[BusinessID]*Business {
	return mapBy(businesses.getAll(tx, keysOf(ids)), func(b *Business) BusinessID { return b.ID })
}

// AddBusiness stores a new business, unless its issuer is taken.
func (s *Store) AddBusiness(ctx context.Context, b *Business) error {
	return s.write(ctx, func(tx *tx) error {
		b.Created = tx.now
		return tx.putBusiness(b)
	})
}

// Business returns a business by its id.
func (s *Store) Business(ctx context.Context, id BusinessID) (*Business, error) {
	read := func(tx *tx) (*Business, error) { return found(businesses.get(tx, string(id))) }
	return result(ctx, s.readByPlan(businessPlan, string(id)), read)
}

// HasConsents reports whether any buyer has ever answered a platform's request for a business.
func (s *Store) HasConsents(ctx context.Context, id BusinessID) (bool, error) {
	return reading(ctx, s, func(tx *tx) (bool, error) {
		return len(consents.scan(tx, limit(where("business", string(id)), 1))) > 0, nil
	})
}

// Businesses lists businesses by name. A search covers name and domain.
func (s *Store) Businesses(ctx context.Context, q Query) (Page[Business], error) {
	return businesses.page(ctx, s, table.Range{Index: "listing"}, q, func(b *Business) string { return b.Listing })
}

// ChangeBusiness stores what change makes of a business. If that disables it or
// ends its consents, a job tells the business.
func (s *Store) ChangeBusiness(ctx context.Context, id BusinessID, change func(*Business) error) (*Business, error) {
	return writing(ctx, s, func(tx *tx) (*Business, error) {
		b, err := tx.presentBusiness(id)
		if err != nil {
			return nil, err
		}
		before := *b
		if err := change(b); err != nil {
			return nil, err
		}
		if b.Issuer == before.PendingIssuer { // The site chose it, and not the operator.
			if err := tx.checkUnclaimed(&Business{ID: b.ID, Issuer: b.Issuer}); err != nil {
				return nil, err
			}
		}
		tx.followChange(&before, b)
		return b, tx.putBusiness(b)
	})
}

func (tx *tx) followChange(before, b *Business) {
	tx.markRenamed(before, b)
	if b.Epoch != before.Epoch {
		tx.keepRecipient(before, b.EventsEndpoint != before.EventsEndpoint)
		tx.addJob(&job{
			Subject:   string(b.ID),
			Kind:      jobEndConsents,
			Name:      b.Name,
			Era:       before.Epoch,
			Initiator: byOperator,
		})
	} else if b.Disabled && !before.Disabled {
		tx.addJob(&job{Subject: string(b.ID), Kind: jobDisableBusiness, Name: b.Name, Initiator: byOperator})
	}
}
