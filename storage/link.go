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
	// Blocked is set if the client belongs to a business that the buyer has blocked.
	Blocked bool
}

// A LinkChange is what the consent rules write. Storing a consent closes its approval.
type LinkChange struct {
	Link     *Link
	Consents []*Consent
	StepUps  []StepUp
	Code     *Code
}

func (tx *tx) relation(buyer BuyerID, client ClientID, b *Business) Relation {
	key := []string{string(buyer), string(client), string(b.ID)}
	return Relation{
		Business: b,
		Consent:  consents.get(tx, key...),
		Approval: approvals.get(tx, key...),
		Blocked:  tx.blocked(buyer, b.ID),
	}
}

func (tx *tx) blocked(buyer BuyerID, business BusinessID) bool {
	return blocks.get(tx, string(buyer), string(business)) != nil
}

// linkState leaves out businesses that are gone or disabled.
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
	for _, id := range ids {
		if business := businesses.get(tx, string(id)); business != nil && !business.Disabled {
			st.Relations = append(st.Relations, tx.relation(b.ID, client, business))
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
	for _, up := range change.StepUps {
		tx.stepUp(up)
	}
	if change.Code != nil {
		codes.put(tx, change.Code)
	}
}

// Disconnect ends a link with its tokens, codes, approvals and consents.
func (s *Store) Disconnect(ctx context.Context, by *Session, client ClientID) error {
	return s.acting(ctx, by, func(tx *tx, b *Buyer) error {
		l, err := found(links.get(tx, string(b.ID), string(client)))
		if err == nil {
			tx.endLink(l)
		}
		return err
	})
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
