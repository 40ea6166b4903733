package storage

import (
	"context"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/internal/text"
	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// BuyerID is our name for a buyer. No client or business ever sees it.
type BuyerID string

// A Buyer is a person with an account.
type Buyer struct {
	ID            BuyerID `json:"id"`
	Email         string  `json:"email"`
	EmailVerified bool    `json:"email_verified,omitempty"`
	Name          string  `json:"name,omitempty"`
	Phone         string  `json:"phone,omitempty"`
	Address       Address `json:"address,omitzero"`
	Operator      bool    `json:"operator,omitempty"`
	Disabled      bool    `json:"disabled,omitempty"`
	// Generation rises when the password is replaced, a second factor added or
	// the account recovered, which voids any sign-in that began before.
	Generation int       `json:"generation,omitempty"`
	Created    time.Time `json:"created"`

	// EmailKey is derived by the store, for its index.
	EmailKey string `json:"email_key"`
}

// An Address is a postal address, as in OpenID Connect Core §5.1.1.
type Address struct {
	Street     string `json:"street_address,omitempty"`
	Locality   string `json:"locality,omitempty"`
	Region     string `json:"region,omitempty"`
	PostalCode string `json:"postal_code,omitempty"`
	Country    string `json:"country,omitempty"`
}

func emailKey(email string) string { return text.Fold(strings.TrimSpace(email)) }

func (tx *tx) putBuyer(b *Buyer) error {
	b.EmailKey = emailKey(b.Email)
	if other := buyers.first(tx, "email_key", b.EmailKey); other != nil && other.ID != b.ID {
		return ErrExists
	}
	buyers.put(tx, b)
	return nil
}

// activeBuyer returns a buyer who exists and is not disabled.
func (tx *tx) activeBuyer(id BuyerID) *Buyer {
	if b := buyers.get(tx, string(id)); b != nil && !b.Disabled {
		return b
	}
	return nil
}

// AddBuyer stores a new buyer with a password hash, unless the address is taken.
func (s *Store) AddBuyer(ctx context.Context, b *Buyer, password string) error {
	return s.write(ctx, func(tx *tx) error {
		b.Created = tx.now
		if err := tx.putBuyer(b); err != nil {
			return err
		}
		credentials.put(tx, &Credentials{Buyer: b.ID, Password: password})
		return nil
	})
}

// Buyers lists buyers by address, which is also what a search covers.
func (s *Store) Buyers(ctx context.Context, q Query) (Page[Buyer], error) {
	return buyers.page(ctx, s, table.Range{Index: "email_key"}, q, func(b *Buyer) string { return b.EmailKey })
}

// SetBuyerDisabled disables or enables a buyer. Disabling signs every browser
// out and suspends the buyer's tokens.
func (s *Store) SetBuyerDisabled(ctx context.Context, id BuyerID, disabled bool) error {
	return s.write(ctx, func(tx *tx) error {
		b := buyers.get(tx, string(id))
		if b == nil {
			return ErrNotFound
		}
		if disabled && !b.Disabled {
			sessions.clear(tx, where("buyer", string(id)))
			tickets.clear(tx, where("buyer", string(id)))
			tx.announceToAll(AccountDisabled, id)
		}
		b.Disabled = disabled
		return tx.putBuyer(b)
	})
}

// RemoveBuyer deletes a buyer and every record that names them. Only the events
// that tell businesses so, and the audit log, keep the id, which no longer leads anywhere.
func (s *Store) RemoveBuyer(ctx context.Context, id BuyerID) error {
	return s.write(ctx, func(tx *tx) error {
		b := buyers.get(tx, string(id))
		if b == nil {
			return ErrNotFound
		}
		owned, keyed := where("buyer", string(id)), under(string(id))
		tx.announceToAll(AccountDeleted, id)
		tx.endAccess(id)
		passkeys.clear(tx, owned)
		consents.clear(tx, keyed)
		links.clear(tx, keyed)
		blocks.clear(tx, keyed)
		refusals.clear(tx, keyed)
		activities.clear(tx, keyed)
		tx.forgetUses(id)
		credentials.clear(tx, keyed)
		buyers.remove(tx, b)
		return nil
	})
}

// endAccess deletes everything with which a browser or a client could act as the buyer.
func (tx *tx) endAccess(id BuyerID) {
	owned := where("buyer", string(id))
	sessions.clear(tx, owned)
	tickets.clear(tx, owned)
	codes.clear(tx, owned)
	families.clear(tx, owned)
	approvals.clear(tx, under(string(id)))
}
