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

// A removal marks an issuer or a site that a business once had. The refusals of that
// name are no longer known, so no standing consent covers a business that takes it.
type removal struct {
	Issuer  string    `json:"issuer"`
	Created time.Time `json:"created"`
	// Business is set if that business only changed its name. It still has its refusals, so it may take the name back.
	Business BusinessID `json:"business,omitempty"`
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

func (tx *tx) markRemoved(names []string, renamed BusinessID) {
	var marks []*removal
	for _, name := range names {
		marks = append(marks, &removal{Issuer: name, Created: tx.now, Business: renamed})
	}
	removals.put(tx, marks...)
}

// hasReturned reports whether this business has an issuer or a site that another one once had.
func (tx *tx) hasReturned(b *Business) bool {
	marks := removals.getAll(tx, keysOf(namesOf(b)))
	return slices.ContainsFunc(marks, func(mark *removal) bool { return mark.Business != b.ID })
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

// markRenamed keeps a business from shedding refusals by changing its names. One
// that has returned stays so, and whoever takes a name that it gave up has returned too.
func (tx *tx) markRenamed(before, after *Business) {
	if slices.Equal(namesOf(before), namesOf(after)) {
		return
	}
	if tx.hasReturned(before) {
		tx.markRemoved(namesOf(after), "")
	}
	givenUp := slices.DeleteFunc(namesOf(before), func(name string) bool { return slices.Contains(namesOf(after), name) })
	tx.markRemoved(givenUp, before.ID)
}
