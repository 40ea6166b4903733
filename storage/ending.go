package storage

import "context"

// An Ending is a buyer's no. It takes effect in one write, whatever the buyer holds.
type Ending struct {
	// Business, if set, is refused from now on. It must exist.
	Business BusinessID
	// Platforms lose their consent and their open approval for Business.
	Platforms []ClientID
	// Block keeps platforms from asking for Business.
	Block bool
	// Links end, with their tokens, codes, approvals and consents.
	Links []ClientID
}

// End stores the ending that decide makes of the clients that the buyer has linked.
func (s *Store) End(ctx context.Context, by *Session, decide func(linked []*Client) Ending) error {
	return s.acting(ctx, by, func(tx *tx, b *Buyer) error {
		all := links.scan(tx, under(string(b.ID)))
		linked := clients.getAll(tx, keysOf(clientsOf(all)))
		e := decide(linked)
		if e.Business != "" {
			if err := tx.endAtBusiness(b, e); err != nil {
				return err
			}
		}
		for _, l := range links.getAll(tx, keysOf(e.Links, string(b.ID))) {
			tx.endLink(l)
		}
		return nil
	})
}

func clientsOf(list []*Link) (ids []ClientID) {
	for _, l := range list {
		ids = append(ids, l.Client)
	}
	return ids
}

func (tx *tx) endAtBusiness(b *Buyer, e Ending) error {
	if businesses.get(tx, string(e.Business)) == nil {
		return ErrNotFound
	}
	tx.refuse(b.ID, e.Business)
	var keys [][]string
	for _, platform := range e.Platforms {
		keys = append(keys, []string{string(b.ID), string(platform), string(e.Business)})
	}
	approvals.remove(tx, approvals.getAll(tx, keys)...)
	for _, old := range consents.getAll(tx, keys) {
		tx.putConsent(&Consent{Buyer: b.ID, Client: old.Client, Business: old.Business, Declines: old.Declines}, "")
	}
	if e.Block {
		blocks.put(tx, &block{Buyer: b.ID, Business: e.Business, Created: tx.now})
		tx.record(Activity{Buyer: b.ID, Kind: BusinessBlocked, Business: e.Business})
	}
	return nil
}
