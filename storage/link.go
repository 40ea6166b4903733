package storage

import (
	"context"
	"errors"
	"time"
)

// maxLinks bounds a buyer's links, and so the rows that any one write for the buyer touches.
const maxLinks = 1000

// ErrTooManyLinks means that the buyer must disconnect a client before linking another.
var ErrTooManyLinks = errors.New("the buyer has 1,000 links, which is the limit")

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
	// Era is set by the store, to the buyer's when the link began.
	Era int `json:"era,omitempty"`
	// DirectOnly is set while the buyer has linked the client only at hosted businesses, and not at the IdP itself.
	DirectOnly bool `json:"direct_only,omitempty"`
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
	// EndStepUps lists the businesses at which no earlier step-up counts any more.
	EndStepUps []BusinessID
}

// relations reads a link's relations with those of the businesses that exist, in the order given.
func (tx *tx) relations(st *LinkState, ids []BusinessID) (list []Relation) {
	keys := keysOf(ids, string(st.Buyer.ID), string(st.Client.ID))
	known := tx.businessesByID(ids)
	given := mapBy(consents.getAll(tx, keys), func(c *Consent) BusinessID { return c.Business })
	asked := mapBy(approvals.getLive(tx, keys), func(a *Approval) BusinessID { return a.Business })
	blocked := mapBy(blocks.getAll(tx, keysOf(ids, string(st.Buyer.ID))), func(b *block) BusinessID { return b.Business })
	for _, id := range ids {
		if known[id] == nil || known[id].Removing {
			continue
		}
		rel := Relation{Business: known[id], Blocked: blocked[id] != nil}
		if c := given[id]; st.Link.holdsConsent(c) {
			rel.Consent = c
		}
		if a := asked[id]; a != nil && st.Link.holdsAccess(st.Buyer, a.Era) {
			rel.Approval = a
		}
		list = append(list, rel)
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
	st := &LinkState{
		Now:    tx.now,
		Buyer:  b,
		Client: tx.client(client),
		Link:   links.get(tx, string(b.ID), string(client)),
	}
	if st.Client == nil || st.Client.Disabled {
		return nil, ErrNotFound
	}
	st.Blocked = !st.Client.IsPlatform() && tx.blocked(b.ID, st.Client.Business)
	for _, rel := range tx.relations(st, ids) {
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
		if err != nil {
			return err
		}
		return tx.applyLinkChange(st, change)
	})
}

func (tx *tx) applyLinkChange(st *LinkState, change LinkChange) error {
	link := st.Link
	if change.Link != nil {
		link = change.Link
		if err := tx.putLink(st, link); err != nil {
			return err
		}
	}
	if link != nil {
		tx.putConsents(st.Buyer, []*Link{link}, change.Consents, "")
	}
	tx.refuse(st.Buyer.ID, change.Refused...)
	for _, up := range change.StepUps {
		tx.stepUp(up)
	}
	if len(change.EndStepUps) > 0 {
		tx.dropStepUps(st.Buyer.ID, st.Client.ID, change.EndStepUps)
	}
	if change.Code != nil {
		change.Code.Era = st.Buyer.Era
		codes.put(tx, change.Code)
	}
	return nil
}

func (tx *tx) putLink(st *LinkState, l *Link) error {
	old := st.Link
	if old == nil {
		if err := tx.beginLink(st); err != nil {
			return err
		}
		old = &Link{Era: st.Buyer.Era}
	}
	l.Era = old.Era
	links.put(tx, l)
	if old.Standing == nil && l.Standing != nil {
		tx.record(Activity{Buyer: l.Buyer, Kind: StandingGiven, Client: l.Client})
	}
	if old.Standing != nil && l.Standing == nil {
		tx.record(Activity{Buyer: l.Buyer, Kind: StandingEnded, Client: l.Client})
	}
	if !containsAll(l.Scopes, old.Scopes) {
		tx.announce(tx.siteEvents(tx.cause(), AccessEnded, []*Link{l}))
	}
	return nil
}

// beginLink starts the era of a new link.
func (tx *tx) beginLink(st *LinkState) error {
	if len(links.scan(tx, limit(under(string(st.Buyer.ID)), maxLinks))) == maxLinks {
		return ErrTooManyLinks
	}
	st.Buyer.Era++
	buyers.put(tx, st.Buyer)
	if !st.Client.Expires.IsZero() {
		st.Client.Expires = time.Time{}
		clients.put(tx, st.Client)
	}
	tx.record(Activity{Buyer: st.Buyer.ID, Kind: Linked, Client: st.Client.ID})
	return nil
}

// endLinks deletes links, after which nothing that hung on them counts. The caller sees to their consents.
func (tx *tx) endLinks(why cause, list []*Link) {
	tx.announce(tx.siteEvents(why, AccessEnded, list))
	links.remove(tx, list...)
	tx.record(fieldOf(list, func(l *Link) Activity { return Activity{Buyer: l.Buyer, Kind: Disconnected, Client: l.Client} })...)
}
