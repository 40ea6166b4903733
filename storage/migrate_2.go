package storage

import "github.com/ucpidp/ucp-idp/storage/internal/table"

// toFormat2 gathers the refusals, which format 1 held in three places.
var toFormat2 = []stage{
	consents.stage(table.Range{}, refusalsFromConsents),
	blocks.stage(table.Range{}, refusalsFromBlocks),
	activities.stage(table.Range{}, refusalsFromActivity),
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
