package storage

import (
	"context"
	"time"
)

// An Overview is everything that one buyer has linked, approved and blocked.
type Overview struct {
	Now       time.Time
	Links     []*Link
	Consents  []*Consent
	Approvals []*Approval
	Blocked   []BusinessID
	// Clients and Businesses hold every record that the fields above name.
	Clients    map[ClientID]*Client
	Businesses map[BusinessID]*Business
}

// Overview reads a buyer's links in one transaction.
func (s *Store) Overview(ctx context.Context, buyer BuyerID) (*Overview, error) {
	return reading(ctx, s, func(tx *tx) (*Overview, error) {
		own := under(string(buyer))
		o := &Overview{
			Now: tx.now, Links: links.scan(tx, own), Consents: consents.scan(tx, own), Approvals: approvals.scan(tx, own),
			Clients: map[ClientID]*Client{}, Businesses: map[BusinessID]*Business{},
		}
		need := func(id BusinessID) {
			if id != "" && o.Businesses[id] == nil {
				o.Businesses[id] = businesses.get(tx, string(id))
			}
		}
		for _, l := range o.Links {
			if c := clients.get(tx, string(l.Client)); c != nil {
				o.Clients[c.ID] = c
				need(c.Business)
			}
		}
		for _, c := range o.Consents {
			need(c.Business)
		}
		for _, a := range o.Approvals {
			need(a.Business)
		}
		for _, b := range blocks.scan(tx, own) {
			o.Blocked = append(o.Blocked, b.Business)
			need(b.Business)
		}
		return o, nil
	})
}
