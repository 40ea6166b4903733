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
}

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
	b.derive()
	businesses.put(tx, b)
	return nil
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

// A target is a business as a client named it, with the other ways to read that name.
type target struct{ name, otherSlash, origin, host string }

func parseTarget(name string) target {
	bare, slash := strings.CutSuffix(name, "/")
	t := target{name: name, otherSlash: bare, host: strings.ToLower(bare)}
	if !slash {
		t.otherSlash += "/"
	}
	if _, host, ok := strings.Cut(t.host, "://"); ok {
		t.origin = t.host
		t.host = host
	}
	return t
}

// resolve finds the business that a client means. The exact issuer wins; any
// looser name must fit exactly one business, enabled or not.
func (tx *tx) resolve(name string) (*Business, error) {
	if b := businesses.first(tx, "issuer", name); b != nil {
		return b, nil
	}
	t := parseTarget(name)
	fits := slices.DeleteFunc(businesses.scan(tx, where("host", t.host)), func(b *Business) bool {
		return b.Issuer == t.otherSlash || t.origin != "" && t.origin != b.origin()
	})
	if b := businesses.first(tx, "issuer", t.otherSlash); b != nil {
		fits = append(fits, b)
	}
	switch len(fits) {
	case 0:
		return nil, ErrNotFound
	case 1:
		return fits[0], nil
	}
	return nil, ErrAmbiguous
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
	return reading(ctx, s, func(tx *tx) (*Business, error) { return found(businesses.get(tx, string(id))) })
}

// ResolveBusiness finds a business by its issuer, with or without a final
// slash, or by its site, as an origin or a bare host.
func (s *Store) ResolveBusiness(ctx context.Context, name string) (*Business, error) {
	return reading(ctx, s, func(tx *tx) (*Business, error) { return tx.resolve(name) })
}

// Businesses lists businesses by name. A search covers name and domain.
func (s *Store) Businesses(ctx context.Context, q Query) (Page[Business], error) {
	return businesses.page(ctx, s, table.Range{Index: "listing"}, q, func(b *Business) string { return b.Listing })
}

// ChangeBusiness stores what change makes of a business. If that disables it or
// ends its consents, a job tells the business.
func (s *Store) ChangeBusiness(ctx context.Context, id BusinessID, change func(*Business) error) (*Business, error) {
	return writing(ctx, s, func(tx *tx) (*Business, error) {
		b := businesses.get(tx, string(id))
		if b == nil {
			return nil, ErrNotFound
		}
		if b.Removing {
			return nil, ErrRemoving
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
