package storage

import (
	"context"
	"slices"
	"time"
)

// A Link joins a buyer and a client.
type Link struct {
	Buyer  BuyerID  `json:"buyer"`
	Client ClientID `json:"client"`
	// Scopes are the OpenID scopes that the buyer approved for the client itself.
	Scopes   []string  `json:"scopes,omitempty"`
	Standing *Standing `json:"standing,omitempty"`
	// Generation is the buyer's when they last allowed the client on the consent page.
	Generation int       `json:"generation,omitempty"`
	Created    time.Time `json:"created"`
}

// A Standing consent says what any business in the directory may get.
type Standing struct {
	Claims []string `json:"claims,omitempty"`
	Scopes []string `json:"scopes,omitempty"`
}

// A Relation is all that one link holds about one business.
type Relation struct {
	Business *Business
	Consent  *Consent
	Approval *Approval
	Blocked  bool
}

// A LinkState is what the consent rules read: a buyer, a client, their link if
// there is one, and its relations with the businesses in question.
type LinkState struct {
	Now       time.Time
	Buyer     *Buyer
	Client    *Client
	Link      *Link
	Relations []Relation
	// Disabled holds the relations with disabled businesses, to which a buyer can only say no.
	Disabled []Relation
	// Blocked is set if the client belongs to a business that the buyer has blocked.
	Blocked bool
}

// A LinkChange is what the consent rules write. Storing a consent closes its approval.
type LinkChange struct {
	Link     *Link
	Consents []*Consent
	// Refused lists the businesses that the buyer has declined, with or without a link.
	Refused []BusinessID
	StepUps []StepUp
	Code    *Code
}

// relations reads those with the businesses that exist, in the order given.
func (tx *tx) relations(buyer BuyerID, client ClientID, ids []BusinessID) (list []Relation) {
	keys := keysOf(ids, string(buyer), string(client))
	known := tx.businessesByID(ids)
	given := mapBy(consents.getAll(tx, keys), func(c *Consent) BusinessID { return c.Business })
	asked := mapBy(approvals.getLive(tx, keys), func(a *Approval) BusinessID { return a.Business })
	blocked := mapBy(blocks.getAll(tx, keysOf(ids, string(buyer))), func(b *block) BusinessID { return b.Business })
	for _, id := range ids {
		if known[id] != nil {
			list = append(list, Relation{Business: known[id], Consent: given[id], Approval: asked[id], Blocked: blocked[id] != nil})
		}
	}
	return list
}

func (tx *tx) blocked(buyer BuyerID, business BusinessID) bool {
	return blocks.get(tx, string(buyer), string(business)) != nil
}

func (tx *tx) linkState(by *Session, client ClientID, ids []BusinessID) (*LinkState, error) {
	b, err := tx.actor(by)
	if err != nil {
		return nil, err
	}
	st := &LinkState{Now: tx.now, Buyer: b, Client: tx.client(client), Link: links.get(tx, string(b.ID), string(client))}
	if st.Client == nil || st.Client.Disabled {
		return nil, ErrNotFound
	}
	st.Blocked = !st.Client.IsPlatform() && tx.blocked(b.ID, st.Client.Business)
	for _, rel := range tx.relations(b.ID, client, ids) {
		if rel.Business.Disabled {
			st.Disabled = append(st.Disabled, rel)
		} else {
			st.Relations = append(st.Relations, rel)
		}
	}
	return st, nil
}

// LinkState reads a link and its relations with some businesses.
func (s *Store) LinkState(ctx context.Context, by *Session, client ClientID, ids []BusinessID) (*LinkState, error) {
	return reading(ctx, s, func(tx *tx) (*LinkState, error) { return tx.linkState(by, client, ids) })
}

// ChangeLink stores what decide makes of an existing link.
func (s *Store) ChangeLink(ctx context.Context, by *Session, client ClientID, ids []BusinessID, decide func(*LinkState) (LinkChange, error)) error {
	return s.write(ctx, func(tx *tx) error {
		st, err := tx.linkState(by, client, ids)
		if err != nil {
			return err
		}
		if st.Link == nil {
			return ErrNotFound
		}
		change, err := decide(st)
		if err == nil {
			tx.applyLinkChange(st, change)
		}
		return err
	})
}

func (tx *tx) applyLinkChange(st *LinkState, change LinkChange) {
	if l := change.Link; l != nil {
		if !st.Client.Expires.IsZero() {
			st.Client.Expires = time.Time{}
			clients.put(tx, st.Client)
		}
		links.put(tx, l)
		entry := Activity{Buyer: l.Buyer, Client: l.Client}
		if st.Link == nil {
			entry.Kind = Linked
			tx.record(entry)
		}
		if had := st.Link != nil && st.Link.Standing != nil; had != (l.Standing != nil) {
			if entry.Kind = StandingGiven; had {
				entry.Kind = StandingEnded
			}
			tx.record(entry)
		}
	}
	for _, c := range change.Consents {
		tx.putConsent(c, "")
	}
	tx.refuse(st.Buyer.ID, change.Refused...)
	for _, up := range change.StepUps {
		tx.stepUp(up)
	}
	if change.Code != nil {
		codes.put(tx, change.Code)
	}
}

func (tx *tx) endLink(l *Link) {
	owned, keyed := where("buyer", string(l.Buyer)), under(string(l.Buyer), string(l.Client))
	families.remove(tx, slices.DeleteFunc(families.scanAll(tx, owned), func(f *Family) bool { return f.Client != l.Client })...)
	codes.remove(tx, slices.DeleteFunc(codes.scanAll(tx, owned), func(c *Code) bool { return c.Client != l.Client })...)
	for _, c := range consents.scan(tx, keyed) {
		tx.announce(AccessEnded, l.Buyer, l.Client, tx.told(c))
	}
	tx.announce(AccessEnded, l.Buyer, l.Client, tx.siteOf(l))
	approvals.clear(tx, keyed)
	consents.clear(tx, keyed)
	links.remove(tx, l)
	tx.record(Activity{Buyer: l.Buyer, Kind: Disconnected, Client: l.Client})
}
