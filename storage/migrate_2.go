package storage

import "github.com/ucpidp/ucp-idp/storage/internal/table"

var toFormat2 = []stage{
	// Format 1 held refusals in three places.
	consents.stage(table.Range{}, refusalsFromConsents),
	blocks.stage(table.Range{}, refusalsFromBlocks),
	activities.stage(table.Range{}, refusalsFromActivity),
	consents.fillIndex("client"),
	consents.fillIndex("ends"),
	uses.stage(table.Range{}, (*tx).addToUsages),
	events.stage(table.Range{}, addressEvents),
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
	tx.addRefusals(found)
}

func refusalsFromBlocks(tx *tx, batch []*block) {
	var found []*refusal
	for _, b := range batch {
		found = append(found, &refusal{Buyer: b.Buyer, Business: b.Business, Created: b.Created})
	}
	tx.addRefusals(found)
}

// refusalsFromActivity finds those that a disconnect or an unblock has erased elsewhere.
func refusalsFromActivity(tx *tx, batch []*Activity) {
	var found []*refusal
	for _, a := range batch {
		if a.Kind == ConsentWithdrawn || a.Kind == ConsentDeclined || a.Kind == BusinessBlocked || a.Kind == BusinessUnblocked {
			found = append(found, &refusal{Buyer: a.Buyer, Business: a.Business, Created: a.Time})
		}
	}
	tx.addRefusals(found)
}
