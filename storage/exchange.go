package storage

import (
	"context"
	"errors"
	"slices"
	"time"
)

// An ExchangeQuery names what a token exchange is about.
type ExchangeQuery struct {
	Client ClientID
	// Token is the digest of the subject token.
	Token string
	// Target is the business, as the client named it.
	Target string
}

// An Exchange holds the facts that decide a token exchange, all from one moment.
// What was not found is nil.
type Exchange struct {
	Now     time.Time
	Client  *Client
	Subject *Subject
	Relation
	// Ambiguous is set if the target fits several businesses.
	Ambiguous bool

	// The rest, and the Relation's Approval, are read by SettleExchange alone.
	Link          *Link
	OpenApprovals []*Approval
	// Refused is set if the buyer has ever declined, withdrawn or blocked the business.
	Refused bool
	// Returned is set if a business with this issuer or site was once removed, and with it buyers' refusals.
	Returned bool
}

// A Settlement is what an exchange leaves behind when no consent covered it:
// an approval to wait for, or the consent that a standing one stands for.
type Settlement struct {
	Approval *Approval
	Consent  *Consent
}

// LoadExchange reads the facts for an exchange.
func (s *Store) LoadExchange(ctx context.Context, q ExchangeQuery) (*Exchange, error) {
	s.exchanges.Add(1)
	t := parseTarget(q.Target)
	read := func(tx *tx) (*Exchange, error) { return tx.exchange(q), nil }
	return result(ctx, s.readByPlan(exchangePlan, string(q.Client), q.Token, t.name, t.otherSlash, t.host), read)
}

func (tx *tx) exchange(q ExchangeQuery) *Exchange {
	x := &Exchange{Now: tx.now, Client: clients.get(tx, string(q.Client)), Subject: tx.subject(q.Token)}
	if x.Client == nil || x.Subject == nil {
		return x
	}
	var err error
	if x.Business, err = tx.findTarget(q.Target); err != nil {
		x.Ambiguous = errors.Is(err, ErrAmbiguous)
		return x
	}
	tx.readConsent(x)
	return x
}

// readConsent adds what the subject's buyer has said about the client and the business.
func (tx *tx) readConsent(x *Exchange) {
	if c := consents.get(tx, string(x.Subject.Buyer.ID), string(x.Client.ID), string(x.Business.ID)); x.Subject.Link.holdsConsent(c) {
		x.Consent = c
	}
	x.Blocked = tx.blocked(x.Subject.Buyer.ID, x.Business.ID)
}

// SettleExchange is the slow path of an exchange, for a request that no consent covers. In one
// write it reads the facts again, in full, and stores the approval or the consent that decide returns.
func (s *Store) SettleExchange(ctx context.Context, q ExchangeQuery, decide func(*Exchange) Settlement) error {
	return s.write(ctx, func(tx *tx) error {
		x := tx.exchange(q)
		if x.Business == nil {
			decide(x) // There is nothing that a settlement could be about.
			return nil
		}
		tx.completeExchange(x)
		toStore := decide(x)
		if toStore.Approval != nil {
			toStore.Approval.Era = x.Subject.Buyer.Era
			approvals.put(tx, toStore.Approval)
		}
		if toStore.Consent != nil {
			tx.putConsents(x.Subject.Buyer, []*Link{x.Link}, []*Consent{toStore.Consent}, ByStandingConsent)
		}
		return nil
	})
}

// A Rehearsal holds the facts of an exchange that nobody has asked for. Its subject is the platform's most recent working token.
type Rehearsal struct {
	Exchange
	Buyer *Buyer
	// Linked is set if the buyer has linked the platform at the IdP itself.
	Linked bool
}

// Rehearse reads what an exchange for a buyer would read.
func (s *Store) Rehearse(ctx context.Context, buyer BuyerID, client ClientID, target string) (*Rehearsal, error) {
	return reading(ctx, s, func(tx *tx) (*Rehearsal, error) {
		b, err := found(buyers.get(tx, string(buyer)))
		if err != nil {
			return nil, err
		}
		link := links.get(tx, string(buyer), string(client))
		x := Exchange{Now: tx.now, Client: clients.get(tx, string(client)), Subject: tx.latestSubject(buyer, client)}
		x.Business, err = tx.findTarget(target)
		x.Ambiguous = errors.Is(err, ErrAmbiguous)
		if x.Client != nil && x.Subject != nil && x.Business != nil {
			tx.readConsent(&x)
			tx.completeExchange(&x)
		}
		return &Rehearsal{Exchange: x, Buyer: b, Linked: link != nil && !link.DirectOnly}, nil
	})
}

func (tx *tx) latestSubject(buyer BuyerID, client ClientID) *Subject {
	all := families.scan(tx, where("buyer", string(buyer)))
	slices.SortFunc(all, func(a, b *Family) int { return b.Expires.Compare(a.Expires) })
	for _, f := range all {
		if f.Client != client || f.Hosted.Business != "" {
			continue
		}
		if s := tx.familySubject(f); s != nil {
			return s
		}
	}
	return nil
}

func (tx *tx) completeExchange(x *Exchange) {
	buyer := x.Subject.Buyer
	x.Refused = refusals.get(tx, string(buyer.ID), string(x.Business.ID)) != nil
	x.Returned = tx.hasReturned(x.Business)
	x.Link = x.Subject.Link
	x.OpenApprovals = tx.openApprovals(buyer, x.Link)
	for _, a := range x.OpenApprovals {
		if a.Business == x.Business.ID {
			x.Approval = a
		}
	}
}
