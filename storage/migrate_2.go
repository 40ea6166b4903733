package storage

import (
	"slices"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/storage/internal/boltdb"
	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

var toFormat2 = []stage{
	// Format 1 held refusals in three places.
	consents.stage(table.Range{}, refusalsFromConsents),
	blocks.stage(table.Range{}, refusalsFromBlocks),
	activities.stage(table.Range{}, refusalsFromActivity),
	uses.stage(table.Range{}, (*tx).addToUsages),
	events.stage(table.Range{}, addressEvents),
	activities.stage(table.Range{}, endConsentsGivenDespiteRefusals),
	buyers.stage(table.Range{}, keyByPunycode),
	businesses.stage(table.Range{}, addAliases),
}

// repackAll returns the stages that give bbolt's records their shorter form, and build every index anew.
func repackAll() (stages []stage) {
	for _, r := range schema {
		stages = append(stages, r.repacking())
	}
	return stages
}

func (r rows[R]) repacking() stage {
	return r.stage(table.Range{}, func(tx *tx, batch []*R) {
		if tx.err == nil {
			tx.err = boltdb.Repack(tx.engine, r.Table, untyped(batch))
		}
	})
}

func addAliases(tx *tx, batch []*Business) { aliases.put(tx, aliasesOf(batch...)...) }

// keyByPunycode leaves a key as it is if another account has the punycode, so that neither is lost.
func keyByPunycode(tx *tx, batch []*Buyer) {
	for _, b := range batch {
		key := text.EmailKey(b.Email)
		if key != b.EmailKey && buyers.first(tx, "email_key", key) == nil {
			b.EmailKey = key
			buyers.put(tx, b)
		}
	}
}

// addressEvents leaves each waiting event bound for its business as it is now.
func addressEvents(tx *tx, batch []*Event) {
	known := tx.businessesByID(fieldOf(batch, func(e *Event) BusinessID { return e.Business }))
	for _, e := range batch {
		if b := known[e.Business]; b != nil {
			e.Epoch = b.Epoch
		}
		e.Cause = e.ID
		e.derive()
	}
	events.put(tx, batch...)
}

func refusalsFromConsents(tx *tx, batch []*Consent) {
	var found []*refusal
	for _, c := range batch {
		if c.Given.IsZero() {
			found = append(found, &refusal{Buyer: c.Buyer, Business: c.Business, Created: tx.now})
		}
	}
	keepEarliest(tx, found)
}

func refusalsFromBlocks(tx *tx, batch []*block) {
	var found []*refusal
	for _, b := range batch {
		found = append(found, &refusal{Buyer: b.Buyer, Business: b.Business, Created: b.Created})
	}
	keepEarliest(tx, found)
}

// refusalsFromActivity finds those that a disconnect or an unblock has erased elsewhere.
func refusalsFromActivity(tx *tx, batch []*Activity) {
	var found []*refusal
	for _, a := range batch {
		if a.Kind == ConsentWithdrawn || a.Kind == ConsentDeclined || a.Kind == BusinessBlocked || a.Kind == BusinessUnblocked {
			found = append(found, &refusal{Buyer: a.Buyer, Business: a.Business, Created: a.Time})
		}
	}
	keepEarliest(tx, found)
}

// keepEarliest stores refusals, unless an earlier one of the same business is known. They come in order of time.
func keepEarliest(tx *tx, found []*refusal) {
	found = refusals.distinct(found)
	stored := refusedSince(tx, fieldOf(found, func(r *refusal) []string { return refusals.KeyOf(r) }))
	tx.addRefusals(slices.DeleteFunc(found, func(r *refusal) bool {
		since, known := stored[buyerAndBusiness{r.Buyer, r.Business}]
		return known && since.Before(r.Created)
	}))
}

type buyerAndBusiness struct {
	buyer    BuyerID
	business BusinessID
}

func refusedSince(tx *tx, keys [][]string) map[buyerAndBusiness]time.Time {
	since := map[buyerAndBusiness]time.Time{}
	for _, r := range refusals.getAll(tx, keys) {
		since[buyerAndBusiness{r.Buyer, r.Business}] = r.Created
	}
	return since
}

// endConsentsGivenDespiteRefusals ends the consents that a standing one gave, in
// format 1, for a business that the buyer had refused by then.
func endConsentsGivenDespiteRefusals(tx *tx, batch []*Activity) {
	byStanding := slices.DeleteFunc(batch, func(a *Activity) bool { return a.Kind != ConsentGiven || a.Detail != ByStandingConsent })
	refused := refusedSince(tx, fieldOf(byStanding, func(a *Activity) []string { return []string{string(a.Buyer), string(a.Business)} }))
	for _, a := range byStanding {
		since, ok := refused[buyerAndBusiness{a.Buyer, a.Business}]
		if !ok || since.After(a.Time) {
			continue
		}
		c := consents.get(tx, string(a.Buyer), string(a.Client), string(a.Business))
		if c.isGiven() && !editedSince(tx, a) {
			why := cause{id: tx.nextID(), time: tx.now, initiator: byPolicy}
			tx.announce([]*Event{why.ofConsent(AccessEnded, c)})
			consents.put(tx, c.emptied())
		}
	}
}

// editedSince reports whether the buyer has themselves given or changed a consent after this entry about it.
func editedSince(tx *tx, a *Activity) bool {
	later := activities.scanAll(tx, table.Range{Prefix: []string{string(a.Buyer)}, After: a.ID})
	return slices.ContainsFunc(later, func(other *Activity) bool {
		sameConsent := other.Client == a.Client && other.Business == a.Business
		byName := other.Kind == ConsentChanged || other.Kind == ConsentGiven && other.Detail != ByStandingConsent
		return sameConsent && byName
	})
}
