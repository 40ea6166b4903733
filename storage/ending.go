package storage

import (
	"context"
	"slices"
)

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
	return s.acting(ctx, by, func(tx *tx, b *Buyer) error { return tx.end(b, decide) })
}

// EndFor is End at the operator's wish. The buyer's activity and the businesses' events say so.
func (s *Store) EndFor(ctx context.Context, buyer BuyerID, decide func(linked []*Client) Ending) error {
	return s.write(ctx, func(tx *tx) error {
		b, err := found(buyers.get(tx, string(buyer)))
		if err != nil {
			return err
		}
		tx.actAsOperator()
		return tx.end(b, decide)
	})
}

func (tx *tx) end(b *Buyer, decide func(linked []*Client) Ending) error {
	all := links.scan(tx, under(string(b.ID)))
	e := decide(clients.getAll(tx, keysOf(clientsOf(all))))
	if e.Business != "" {
		if err := tx.endAtBusiness(b, all, e); err != nil {
			return err
		}
	}
	ended := slices.DeleteFunc(all, func(l *Link) bool { return !slices.Contains(e.Links, l.Client) })
	tx.endLinks(tx.cause(), ended)
	for _, l := range ended {
		tx.addJob(&job{
			Subject:   string(b.ID),
			Kind:      jobDisconnect,
			Client:    l.Client,
			Era:       b.Era,
			Initiator: tx.cause().initiator,
		})
	}
	return nil
}

func clientsOf(list []*Link) []ClientID {
	return fieldOf(list, func(l *Link) ClientID { return l.Client })
}

func (tx *tx) endAtBusiness(b *Buyer, on []*Link, e Ending) error {
	business := businesses.get(tx, string(e.Business))
	if business == nil {
		return ErrNotFound
	}
	if business.Removing { // It has no access left, and a removal stands for its refusals.
		return nil
	}
	var keys [][]string
	for _, l := range on {
		if slices.Contains(e.Platforms, l.Client) {
			keys = append(keys, []string{string(b.ID), string(l.Client), string(e.Business)})
		}
	}
	// An answer to an approval writes in the same order, so neither waits for the other in a circle.
	tx.putConsents(b, on, fieldOf(consents.getAll(tx, keys), (*Consent).emptied), "")
	approvals.removeKeys(tx, keys)
	tx.refuse(b.ID, e.Business)
	if e.Block {
		blocks.put(tx, &block{Buyer: b.ID, Business: e.Business, Created: tx.now})
		tx.record(Activity{Buyer: b.ID, Kind: BusinessBlocked, Business: e.Business})
	}
	return nil
}
