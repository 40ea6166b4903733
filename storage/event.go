package storage

import (
	"context"
	"time"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// eventLife is how long an event waits for an endpoint that does not take it.
const eventLife = 30 * 24 * time.Hour

// An EventKind says what a business is told.
type EventKind string

// The kinds of event.
const (
	AccessEnded     EventKind = "access_ended"
	AccountDisabled EventKind = "account_disabled"
	AccountDeleted  EventKind = "account_deleted"
)

// The states of an event.
const (
	eventWaiting  = "waiting"
	eventRejected = "rejected"
)

// An Event is news for a business. It is written in the transaction of the
// change that it reports, and deleted when the business has taken it.
type Event struct {
	Business BusinessID `json:"business"`
	State    string     `json:"state"`
	ID       string     `json:"id"`
	Kind     EventKind  `json:"kind"`
	Buyer    BuyerID    `json:"buyer"`
	// Client is empty if the event concerns every client.
	Client  ClientID  `json:"client,omitempty"`
	Time    time.Time `json:"time"`
	Expires time.Time `json:"expires"`
}

// An Outbox is the state of delivery to one business that has events. Each
// business has its own, so that a dead endpoint delays no other.
type Outbox struct {
	Business BusinessID `json:"business"`
	// Due is when to try next. It is zero if only rejected events are left.
	Due      time.Time `json:"due,omitzero"`
	Failures int       `json:"failures,omitempty"`
	Error    string    `json:"error,omitempty"`
	Expires  time.Time `json:"expires"`
}

// announce queues an event, if the business has an endpoint for them.
func (tx *tx) announce(kind EventKind, buyer BuyerID, client ClientID, b *Business) {
	if b == nil || b.EventsEndpoint == "" {
		return
	}
	events.put(tx, &Event{b.ID, eventWaiting, tx.nextID(), kind, buyer, client, tx.now, tx.now.Add(eventLife)})
	box := outboxes.get(tx, string(b.ID))
	if box == nil {
		box = &Outbox{Business: b.ID}
	}
	if box.Expires = tx.now.Add(eventLife); box.Due.IsZero() {
		box.Due = tx.now
	}
	outboxes.put(tx, box)
}

// told returns the business of a consent that stands. One that was declined, or
// has moved since, has never heard of the buyer and is told nothing.
func (tx *tx) told(c *Consent) *Business {
	if c == nil || c.Given.IsZero() {
		return nil
	}
	if b := businesses.get(tx, string(c.Business)); b != nil && b.Epoch == c.Epoch {
		return b
	}
	return nil
}

// siteOf returns the business whose own client a link is with, if it is with one.
func (tx *tx) siteOf(l *Link) *Business {
	if c := clients.get(tx, string(l.Client)); c != nil && !c.IsPlatform() {
		return businesses.get(tx, string(c.Business))
	}
	return nil
}

// announceToAll tells each business that knows the buyer, once.
func (tx *tx) announceToAll(kind EventKind, buyer BuyerID) {
	done := map[BusinessID]bool{}
	tell := func(b *Business) {
		if b != nil && !done[b.ID] {
			done[b.ID] = true
			tx.announce(kind, buyer, "", b)
		}
	}
	for _, c := range consents.scan(tx, under(string(buyer))) {
		tell(tx.told(c))
	}
	for _, l := range links.scan(tx, under(string(buyer))) {
		tell(tx.siteOf(l))
	}
}

// ClaimOutboxes returns up to n outboxes that are due, and puts them off for the
// lease. So only one replica delivers each, and another takes over if it dies.
func (s *Store) ClaimOutboxes(ctx context.Context, n int, lease time.Duration) ([]*Outbox, error) {
	return writing(ctx, s, func(tx *tx) ([]*Outbox, error) {
		due := outboxes.scan(tx, table.Range{Index: "due", Until: tx.now, Limit: n})
		for _, box := range due {
			box.Due = tx.now.Add(lease)
			outboxes.put(tx, box)
		}
		return due, nil
	})
}

// WaitingEvents returns a business's oldest undelivered events.
func (s *Store) WaitingEvents(ctx context.Context, business BusinessID, n int) ([]*Event, error) {
	return reading(ctx, s, func(tx *tx) ([]*Event, error) {
		return events.scan(tx, limit(under(string(business), eventWaiting), n)), nil
	})
}

// A Delivery is the outcome of one turn at an outbox.
type Delivery struct {
	Business BusinessID
	// Rejected events are set aside until the operator retries them.
	Taken, Rejected []*Event
	// Error says why an event was rejected, or why the turn failed.
	Error string
	// Backoff is set if the turn failed, and is how long to wait.
	Backoff time.Duration
}

// FinishDelivery records a turn, and releases the outbox.
func (s *Store) FinishDelivery(ctx context.Context, d Delivery) error {
	return s.write(ctx, func(tx *tx) error {
		box := outboxes.get(tx, string(d.Business))
		if box == nil {
			return nil
		}
		events.remove(tx, d.Taken...)
		tx.moveEvents(d.Rejected, eventRejected)
		has := func(state string) bool {
			return len(events.scanAll(tx, limit(under(string(d.Business), state), 1))) > 0
		}
		failures, rejected := box.Failures, has(eventRejected)
		if box.Due, box.Failures = (time.Time{}), 0; d.Error != "" || !rejected {
			box.Error = d.Error
		}
		switch {
		case d.Backoff > 0:
			box.Due, box.Failures = tx.now.Add(d.Backoff), failures+1
		case has(eventWaiting):
			box.Due = tx.now
		case !rejected:
			outboxes.remove(tx, box)
			return nil
		}
		outboxes.put(tx, box)
		return nil
	})
}

func (tx *tx) moveEvents(list []*Event, state string) {
	for _, e := range list {
		moved := *e
		moved.State = state
		events.remove(tx, e)
		events.put(tx, &moved)
	}
}

// RetryEvents makes a business's events due now, the rejected ones too.
func (s *Store) RetryEvents(ctx context.Context, business BusinessID) error {
	return s.drain(ctx, func(tx *tx) int {
		batch := events.scanAll(tx, limit(under(string(business), eventRejected), batchSize))
		tx.moveEvents(batch, eventWaiting)
		if box := outboxes.get(tx, string(business)); box != nil {
			box.Due = tx.now
			outboxes.put(tx, box)
		}
		return len(batch)
	})
}

// Outboxes lists the businesses that have undelivered events.
func (s *Store) Outboxes(ctx context.Context, q Query) (Page[Outbox], error) {
	return outboxes.page(ctx, s, table.Range{}, q, func(box *Outbox) string { return string(box.Business) })
}
