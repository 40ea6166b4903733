package storage

import (
	"context"
	"slices"
	"time"
)

// A Consent is a buyer's word on one platform and one business. The record
// outlasts a withdrawal or a decline, to mark that the buyer has spoken.
type Consent struct {
	Buyer    BuyerID    `json:"buyer"`
	Client   ClientID   `json:"client"`
	Business BusinessID `json:"business"`
	// Given is zero unless the consent stands.
	Given  time.Time `json:"given,omitzero"`
	Epoch  int       `json:"epoch,omitempty"`
	Claims []string  `json:"claims,omitempty"`
	Scopes []string  `json:"scopes,omitempty"`
	// Full is set if it was shown and given as full access, at a business that declares no scopes.
	Full bool      `json:"full_access,omitempty"`
	Ends time.Time `json:"ends,omitzero"`
	// Declines holds the buyer's recent refusals.
	Declines []Decline `json:"declines,omitempty"`
}

// A Decline is a refusal of a scope, of a step-up or, with neither, of the business.
type Decline struct {
	Scope  string    `json:"scope,omitempty"`
	StepUp bool      `json:"step_up,omitempty"`
	Time   time.Time `json:"time"`
}

type block struct {
	Buyer    BuyerID    `json:"buyer"`
	Business BusinessID `json:"business"`
	Created  time.Time  `json:"created"`
}

// putConsent stores a consent, closes its approval and tells the buyer what changed.
func (tx *tx) putConsent(c *Consent, detail string) {
	key := consents.KeyOf(c)
	old := consents.get(tx, key...)
	stood := old != nil && !old.Given.IsZero()
	consents.put(tx, c)
	approvals.clear(tx, under(key...))

	entry := Activity{Buyer: c.Buyer, Client: c.Client, Business: c.Business, Detail: detail}
	switch {
	case c.Given.IsZero() && stood:
		entry.Kind = ConsentWithdrawn
		tx.announce(AccessEnded, c.Buyer, c.Client, tx.told(old))
	case c.Given.IsZero() && len(c.Declines) > 0 && c.Declines[0].Time.Equal(tx.now):
		entry.Kind = ConsentDeclined
	case c.Given.IsZero():
		return
	case !stood || !old.Given.Equal(c.Given):
		entry.Kind = ConsentGiven
	case !slices.Equal(old.Claims, c.Claims) || !slices.Equal(old.Scopes, c.Scopes) || old.Full != c.Full || !old.Ends.Equal(c.Ends):
		entry.Kind = ConsentChanged
	default:
		return
	}
	tx.record(entry)
}

// Withdraw ends one consent and voids its open approval.
func (s *Store) Withdraw(ctx context.Context, by *Session, client ClientID, business BusinessID) error {
	return s.acting(ctx, by, func(tx *tx, b *Buyer) error {
		if links.get(tx, string(b.ID), string(client)) == nil || businesses.get(tx, string(business)) == nil {
			return ErrNotFound
		}
		tx.withdraw(b.ID, client, business)
		return nil
	})
}

func (tx *tx) withdraw(buyer BuyerID, client ClientID, business BusinessID) {
	marker := &Consent{Buyer: buyer, Client: client, Business: business}
	if old := consents.get(tx, consents.KeyOf(marker)...); old != nil {
		marker.Declines = old.Declines
	}
	tx.putConsent(marker, "")
}

// WithdrawEverywhere ends the buyer's consents for a business on every
// platform, and the sign-in on the business's own site.
func (s *Store) WithdrawEverywhere(ctx context.Context, by *Session, business BusinessID) error {
	return s.acting(ctx, by, func(tx *tx, b *Buyer) error { return tx.withdrawEverywhere(b.ID, business) })
}

func (tx *tx) withdrawEverywhere(buyer BuyerID, business BusinessID) error {
	if businesses.get(tx, string(business)) == nil {
		return ErrNotFound
	}
	for _, l := range links.scan(tx, under(string(buyer))) {
		switch c := clients.get(tx, string(l.Client)); {
		case c != nil && c.Business == business:
			tx.endLink(l)
		case l.Standing != nil || consents.get(tx, string(buyer), string(l.Client), string(business)) != nil:
			tx.withdraw(buyer, l.Client, business)
		default:
			approvals.clear(tx, under(string(buyer), string(l.Client), string(business)))
		}
	}
	return nil
}

// Block withdraws a business everywhere and keeps platforms from asking for it.
func (s *Store) Block(ctx context.Context, by *Session, business BusinessID) error {
	return s.acting(ctx, by, func(tx *tx, b *Buyer) error {
		if err := tx.withdrawEverywhere(b.ID, business); err != nil {
			return err
		}
		blocks.put(tx, &block{b.ID, business, tx.now})
		tx.record(Activity{Buyer: b.ID, Kind: BusinessBlocked, Business: business})
		return nil
	})
}

// Unblock lets platforms ask for a business again. It restores no consent.
func (s *Store) Unblock(ctx context.Context, by *Session, business BusinessID) error {
	return s.acting(ctx, by, func(tx *tx, b *Buyer) error {
		if blocks.clear(tx, under(string(b.ID), string(business))) > 0 {
			tx.record(Activity{Buyer: b.ID, Kind: BusinessUnblocked, Business: business})
		}
		return nil
	})
}
