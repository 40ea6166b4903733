package storage

import (
	"context"
	"slices"
	"time"
)

// An Approval is a platform's pending request for a consent, a wider one, or a step-up.
type Approval struct {
	Buyer    BuyerID    `json:"buyer"`
	Client   ClientID   `json:"client"`
	Business BusinessID `json:"business"`
	// ID is the last part of its link. Only its buyer can use it.
	ID     string   `json:"id"`
	Scopes []string `json:"scopes,omitempty"`
	// All is set if the platform named no scope, and so asks for all that there is.
	All bool `json:"all_scopes,omitempty"`
	// Demands holds the sign-in that each token family is waiting for.
	Demands map[FamilyID]Demand `json:"demands,omitempty"`
	Expires time.Time           `json:"expires"`
	// Era is set by the store, which tells by it whether the record still belongs to the link.
	Era int `json:"era,omitempty"`

	// RemindAt is when to mail the buyer. It is zero once they have seen it, or have been mailed.
	RemindAt time.Time `json:"remind_at,omitzero"`
	// KeptID and Deadline are set if it is kept for a buyer who is away. For the platform it
	// still ends at the Deadline, after which it gets a new ID. For the buyer KeptID goes on working.
	KeptID   string    `json:"kept_id,omitempty"`
	Deadline time.Time `json:"deadline,omitzero"`
}

// A Demand asks for a recent or a strong sign-in. The zero Demand asks for neither.
type Demand struct {
	// MaxAge is in seconds.
	MaxAge *int64    `json:"max_age,omitempty"`
	ACR    string    `json:"acr,omitempty"`
	Asked  time.Time `json:"asked,omitzero"`
}

// Approval returns one of a buyer's open approvals.
func (s *Store) Approval(ctx context.Context, buyer BuyerID, id string) (*Approval, error) {
	return reading(ctx, s, func(tx *tx) (*Approval, error) {
		a := approvals.first(tx, "id", id)
		if a == nil && id != "" {
			a = approvals.first(tx, "kept_id", id)
		}
		if a == nil || a.Buyer != buyer {
			return nil, ErrNotFound
		}
		b := buyers.get(tx, string(buyer))
		l := links.get(tx, string(buyer), string(a.Client))
		if b == nil || !l.holdsAccess(b, a.Era) {
			return nil, ErrNotFound
		}
		return a, nil
	})
}

// openApprovals returns those that wait for the buyer on a link.
func (tx *tx) openApprovals(b *Buyer, l *Link) []*Approval {
	all := approvals.scan(tx, under(string(l.Buyer), string(l.Client)))
	return slices.DeleteFunc(all, func(a *Approval) bool { return !l.holdsAccess(b, a.Era) })
}

// Approvals returns a buyer's open approvals: those of one client or, for "", of all.
func (s *Store) Approvals(ctx context.Context, buyer BuyerID, client ClientID) ([]*Approval, error) {
	within := under(string(buyer))
	if client != "" {
		within = under(string(buyer), string(client))
	}
	return reading(ctx, s, func(tx *tx) ([]*Approval, error) {
		return tx.waiting(buyer, approvals.scan(tx, limit(within, maxWaiting))).Approvals, nil
	})
}
