package storage

import (
	"context"
	"slices"
	"strings"
	"time"
)

// A refusal says that a buyer has declined, withdrawn or blocked a business. It
// belongs to no link, and lasts as long as the buyer and the business do.
type refusal struct {
	Buyer    BuyerID    `json:"buyer"`
	Business BusinessID `json:"business"`
	Created  time.Time  `json:"created"`
}

type block struct {
	Buyer    BuyerID    `json:"buyer"`
	Business BusinessID `json:"business"`
	Created  time.Time  `json:"created"`
}

func (tx *tx) refuse(buyer BuyerID, ids ...BusinessID) {
	var list []*refusal
	for _, id := range ids {
		list = append(list, &refusal{Buyer: buyer, Business: id, Created: tx.now})
	}
	tx.addRefusals(list)
}

// addRefusals leaves out those of businesses that are gone or going, for which a [removal] stands.
func (tx *tx) addRefusals(list []*refusal) {
	known := tx.businessesByID(fieldOf(list, func(r *refusal) BusinessID { return r.Business }))
	list = slices.DeleteFunc(list, func(r *refusal) bool { return known[r.Business] == nil || known[r.Business].Removing })
	refusals.put(tx, refusals.distinct(list)...)
}

// A removal remembers a business whose refusals went with it, by one of its names.
type removal struct {
	Issuer  string    `json:"issuer"`
	Created time.Time `json:"created"`
}

// namesOf returns the names by which a business that is added again can be recognised.
func namesOf(b *Business) []string {
	issuer := strings.TrimSuffix(b.Issuer, "/")
	names := []string{issuer, strings.ToLower(issuer)}
	if origin := b.origin(); origin != "" {
		names = append(names, origin)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func (tx *tx) markRemoved(b *Business) {
	var marks []*removal
	for _, name := range namesOf(b) {
		marks = append(marks, &removal{Issuer: name, Created: tx.now})
	}
	removals.put(tx, marks...)
}

// hasReturned reports whether a business with this one's issuer or site was once removed.
func (tx *tx) hasReturned(b *Business) bool {
	return len(removals.getAll(tx, keysOf(namesOf(b)))) > 0
}

// Unblock lets platforms ask for a business again. It restores no consent, and the refusal stays.
func (s *Store) Unblock(ctx context.Context, by *Session, business BusinessID) error {
	return s.acting(ctx, by, func(tx *tx, b *Buyer) error {
		if blocks.clear(tx, under(string(b.ID), string(business))) > 0 {
			tx.record(Activity{Buyer: b.ID, Kind: BusinessUnblocked, Business: business})
		}
		return nil
	})
}

// keepReturned lets no business that has returned shed that by changing its names.
func (tx *tx) keepReturned(before, after *Business) {
	if !slices.Equal(namesOf(before), namesOf(after)) && tx.hasReturned(before) {
		tx.markRemoved(after)
	}
}
