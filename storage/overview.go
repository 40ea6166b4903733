package storage

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// An Overview is what one buyer has linked, approved and blocked: all of it, or a [Selection].
type Overview struct {
	Now       time.Time
	Links     []*Link
	Consents  []*Consent
	Approvals []*Approval
	Blocked   []BusinessID
	// Refused is read by [Store.Overview] alone.
	Refused []BusinessID
	// Clients and Businesses hold every record that the fields above name.
	Clients    map[ClientID]*Client
	Businesses map[BusinessID]*Business
	// Unread holds the links that may have more consents than Limit allowed, each with the After that goes on.
	Unread map[ClientID]BusinessID
}

// A Selection bounds an overview, so that its cost does not depend on how much the buyer holds. Every link is read.
type Selection struct {
	// Businesses asks for the consents and blocks of just these.
	Businesses []BusinessID
	// Limit asks for the first so many consents, approvals and blocks.
	Limit int
	// Client keeps the consents under Limit to those of one link, and After to later businesses.
	Client ClientID
	After  BusinessID
}

// Overview reads all that a buyer holds, in one transaction.
func (s *Store) Overview(ctx context.Context, buyer BuyerID) (*Overview, error) {
	return reading(table.WithoutTimeout(ctx), s, func(tx *tx) (*Overview, error) {
		refused := fieldOf(refusals.scan(tx, under(string(buyer))), func(r *refusal) BusinessID { return r.Business })
		return tx.overview(buyer, Selection{Limit: math.MaxInt32}, refused), nil
	})
}

// Select reads part of what a buyer holds, in one transaction.
func (s *Store) Select(ctx context.Context, buyer BuyerID, sel Selection) (*Overview, error) {
	return reading(ctx, s, func(tx *tx) (*Overview, error) { return tx.overview(buyer, sel, nil), nil })
}

func (tx *tx) overview(buyer BuyerID, sel Selection, refused []BusinessID) *Overview {
	o := &Overview{Now: tx.now, Refused: refused, Unread: map[ClientID]BusinessID{}}
	b := buyers.get(tx, string(buyer))
	if b == nil {
		return o
	}
	o.Links = links.scan(tx, under(string(buyer)))
	if sel.Limit > 0 {
		tx.readFirst(o, buyer, sel)
	} else {
		tx.readNamed(o, buyer, sel.Businesses)
	}
	linkWith := mapBy(o.Links, func(l *Link) ClientID { return l.Client })
	o.Consents = slices.DeleteFunc(o.Consents, func(c *Consent) bool { return !linkWith[c.Client].holdsConsent(c) })
	o.Approvals = slices.DeleteFunc(o.Approvals, func(a *Approval) bool { return !linkWith[a.Client].holdsAccess(b, a.Era) })

	o.Clients = tx.clientsByID(clientsOf(o.Links))
	named := slices.Concat(o.Blocked, o.Refused, sel.Businesses)
	named = append(named, fieldOf(o.Consents, func(c *Consent) BusinessID { return c.Business })...)
	named = append(named, fieldOf(o.Approvals, func(a *Approval) BusinessID { return a.Business })...)
	for _, c := range o.Clients {
		if !c.IsPlatform() {
			named = append(named, c.Business)
		}
	}
	o.Businesses = tx.businessesByID(named)
	return o
}

func (tx *tx) readFirst(o *Overview, buyer BuyerID, sel Selection) {
	first := limit(under(string(buyer)), sel.Limit)
	o.Approvals = approvals.scan(tx, first)
	o.Blocked = fieldOf(blocks.scan(tx, first), func(b *block) BusinessID { return b.Business })
	if sel.Client != "" {
		first.Prefix = []string{string(buyer), string(sel.Client)}
		first.After = string(sel.After)
	}
	o.Consents = consents.scan(tx, first)
	var cutAt *Consent
	if len(o.Consents) == sel.Limit {
		cutAt = o.Consents[sel.Limit-1]
	}
	for _, l := range o.Links {
		switch {
		case sel.Client != "" && l.Client != sel.Client:
			o.Unread[l.Client] = ""
		case cutAt != nil && l.Client == cutAt.Client:
			o.Unread[l.Client] = cutAt.Business
		case cutAt != nil && l.Client > cutAt.Client:
			o.Unread[l.Client] = ""
		}
	}
}

func (tx *tx) readNamed(o *Overview, buyer BuyerID, ids []BusinessID) {
	var keys [][]string
	for _, l := range o.Links {
		keys = append(keys, keysOf(ids, string(buyer), string(l.Client))...)
	}
	o.Consents = consents.getAll(tx, keys)
	o.Blocked = fieldOf(blocks.getAll(tx, keysOf(ids, string(buyer))), func(b *block) BusinessID { return b.Business })
}

// Parties returns those of the clients and businesses that exist.
func (s *Store) Parties(ctx context.Context, clientIDs []ClientID, businessIDs []BusinessID) (c map[ClientID]*Client, b map[BusinessID]*Business, err error) {
	err = s.read(ctx, func(tx *tx) error {
		c = tx.clientsByID(clientIDs)
		b = tx.businessesByID(businessIDs)
		return nil
	})
	return c, b, err
}
