package storage

// A suspension notes that a business was told that a buyer is disabled. It must
// hear how that ends, even if the buyer has no consent for it left by then.
type suspension struct {
	Buyer    BuyerID    `json:"buyer"`
	Business BusinessID `json:"business"`
	// Epoch is the business's at the time, which decides the [Recipient].
	Epoch int `json:"epoch,omitempty"`
}

func (tx *tx) noteSuspensions(news []*Event) {
	list := fieldOf(news, func(e *Event) *suspension {
		return &suspension{Buyer: e.Buyer, Business: e.Business, Epoch: e.Epoch}
	})
	suspensions.put(tx, suspensions.distinct(list)...)
}

// endSuspensions returns the stage that sends an event for each of a buyer's suspensions, and deletes them.
func (j *job) endSuspensions(kind EventKind) stage {
	return suspensions.stage(under(j.Subject), func(tx *tx, batch []*suspension) {
		tx.announce(fieldOf(batch, func(s *suspension) *Event {
			return j.cause().event(kind, s.Buyer, "", s.Business, s.Epoch)
		}))
		suspensions.remove(tx, batch...)
	})
}

// sayDeleted turns the events about buyers who have been deleted into that news.
// A consent that ends before the buyer's own job reaches it would be missed by that job.
func (tx *tx) sayDeleted(news []*Event) []*Event {
	ids := fieldOf(news, func(e *Event) BuyerID { return e.Buyer })
	existing := mapBy(buyers.getAll(tx, keysOf(ids)), func(b *Buyer) BuyerID { return b.ID })
	for _, e := range news {
		if existing[e.Buyer] == nil {
			e.Kind = AccountDeleted
			e.Client = ""
		}
	}
	return news
}
