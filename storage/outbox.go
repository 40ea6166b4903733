package storage

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// The states of an event, each a queue in its business's outbox.
const (
	// eventWaiting is for news of one buyer. The newest goes first, so that no backlog delays a withdrawal.
	eventWaiting = "waiting"
	// eventBulk is for news that can concern any number of buyers at once.
	eventBulk = "bulk"
	// eventDeferred is for one that has failed, and is in order of when it is due again.
	eventDeferred = "deferred"
	// eventRejected is for one that waits for the operator.
	eventRejected = "rejected"
)

// maxAccountEvents bounds the events of a turn that take a lookup each.
const maxAccountEvents = 20

const (
	// headStart puts an outbox ahead of all that a fan-out has made due.
	headStart = time.Hour
	// fewEvents is the most that one write can queue without counting as a fan-out.
	fewEvents = 100
)

// An Outbox is the state of delivery to one business that has events. Each
// business has its own, so that a dead endpoint delays no other.
type Outbox struct {
	Business BusinessID `json:"business"`
	// Due is when to try next. It is zero if only rejected events are left.
	Due      time.Time `json:"due,omitzero"`
	Failures int       `json:"failures,omitempty"`
	Error    string    `json:"error,omitempty"`
	Expires  time.Time `json:"expires"`
	// NotBefore is the end of a lease, or of a pause that the endpoint asked for. Not even news is sent sooner.
	NotBefore time.Time `json:"not_before,omitzero"`
	// News is set if a buyer's event has come since the last turn began. It cuts a back-off short.
	News bool `json:"news,omitempty"`
}

// wakeOutboxes makes the outboxes of new events due. It writes only those that
// change, since each write could conflict with a delivery.
func (tx *tx) wakeOutboxes(news []*Event) {
	ids := fieldOf(news, func(e *Event) BusinessID { return e.Business })
	boxes := mapBy(outboxes.getLive(tx, keysOf(ids)), func(box *Outbox) BusinessID { return box.Business })
	var changed []*Outbox
	for _, e := range news {
		box := boxes[e.Business]
		if box == nil {
			box = &Outbox{Business: e.Business}
			boxes[e.Business] = box
		}
		before := *box
		if box.Expires.Before(e.Expires) {
			box.Expires = e.Expires.Add(time.Hour)
		}
		box.News = box.News || e.State == eventWaiting
		soonest := later(tx.now, box.NotBefore)
		if e.State == eventWaiting && len(news) <= fewEvents && !box.NotBefore.After(tx.now) {
			soonest = tx.now.Add(-headStart)
		}
		if box.Due.IsZero() || box.Due.After(soonest) {
			box.Due = soonest
		}
		if *box != before {
			changed = append(changed, box)
		}
	}
	outboxes.put(tx, outboxes.distinct(changed)...)
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

// ClaimOutboxes returns up to n outboxes that are due, and puts them off for the
// lease. So only one replica delivers each, and another takes over if it dies.
func (s *Store) ClaimOutboxes(ctx context.Context, n int, lease time.Duration) ([]*Outbox, error) {
	return writing(table.InBackground(ctx, table.Small), s, func(tx *tx) ([]*Outbox, error) {
		due := outboxes.scan(tx, table.Range{Index: "due", Until: tx.now, Limit: n})
		for _, box := range due {
			box.Due = tx.now.Add(lease)
			box.NotBefore = box.Due
			box.News = false
		}
		outboxes.put(tx, due...)
		return due, nil
	})
}

// WaitingEvents returns about n of a business's undelivered events, in the order in which to send them.
func (s *Store) WaitingEvents(ctx context.Context, business BusinessID, n int) ([]*Event, error) {
	return reading(ctx, s, func(tx *tx) ([]*Event, error) {
		newest := table.Range{Prefix: []string{string(business), eventWaiting}, Reverse: true, Limit: n}
		waiting := events.scan(tx, newest)
		bulk := events.scan(tx, limit(under(string(business), eventBulk), n))
		deferred := events.scan(tx, limit(under(string(business), eventDeferred), n))
		dueAgain := slices.DeleteFunc(deferred, func(e *Event) bool { return e.Due.After(tx.now) })
		return tx.inAccountOrder(alternate(n, waiting, bulk, dueAgain)), nil
	})
}

// alternate takes up to n events from the queues in turn, so that none waits for another.
func alternate(n int, queues ...[]*Event) (list []*Event) {
	for place := range n {
		for _, queue := range queues {
			if place < len(queue) && len(list) < n {
				list = append(list, queue[place])
			}
		}
	}
	return list
}

// inAccountOrder puts before each event on an account's state the earlier ones
// that are undelivered, so that "enabled" never overtakes "disabled".
func (tx *tx) inAccountOrder(list []*Event) (ordered []*Event) {
	lookups := 0
	for _, e := range list {
		if e.Account != "" {
			if lookups == maxAccountEvents {
				break
			}
			lookups++
			ordered = append(ordered, tx.earlierThan(e)...)
		}
		ordered = append(ordered, e)
	}
	return events.distinct(ordered)
}

func (tx *tx) earlierThan(e *Event) []*Event {
	same := events.scan(tx, where("account", e.Account))
	same = slices.DeleteFunc(same, func(other *Event) bool { return other.Cause >= e.Cause })
	slices.SortFunc(same, func(a, b *Event) int { return cmp.Compare(a.Cause, b.Cause) })
	return same
}

// A Delivery is the outcome of one turn at an outbox.
type Delivery struct {
	Business BusinessID
	// Rejected events are set aside until the operator retries them.
	Taken, Rejected []*Event
	// Deferred events are set aside until the Due that the caller has given them.
	Deferred []*Event
	// Error says why an event was set aside, or why the turn failed.
	Error string
	// Backoff is set if the turn failed, and is how long to wait unless there is news.
	Backoff time.Duration
	// Pause is how long the endpoint has asked to be left alone, news or not.
	Pause time.Duration
}

// FinishDelivery records a turn, and releases the outbox.
func (s *Store) FinishDelivery(ctx context.Context, d Delivery) error {
	return s.write(table.InBackground(ctx, table.Small), func(tx *tx) error {
		box := outboxes.get(tx, string(d.Business))
		if box == nil {
			return nil
		}
		tx.moveEvents(d.Rejected, eventRejected)
		tx.moveEvents(d.Deferred, eventDeferred)
		events.remove(tx, d.Taken...)
		for _, e := range d.Taken {
			if e.Account != "" { // An older state, sent now, would undo this one.
				events.remove(tx, tx.earlierThan(e)...)
			}
		}
		tx.reschedule(box, d)
		return nil
	})
}

func (tx *tx) reschedule(box *Outbox, d Delivery) {
	heads := map[string]*Event{}
	for _, state := range []string{eventWaiting, eventBulk, eventDeferred, eventRejected} {
		if head := events.scanAll(tx, limit(under(string(box.Business), state), 1)); len(head) > 0 {
			heads[state] = head[0]
		}
	}
	if len(heads) == 0 {
		outboxes.remove(tx, box)
		return
	}
	if d.Error != "" || heads[eventDeferred] == nil && heads[eventRejected] == nil {
		box.Error = d.Error
	}
	if len(d.Taken) > 0 {
		box.Failures = 0
	} else if d.Backoff > 0 || len(d.Deferred) > 0 {
		box.Failures++
	}
	box.NotBefore = tx.now.Add(d.Pause)
	box.Due = box.NotBefore
	if !box.News {
		box.Due = later(box.Due, tx.now.Add(d.Backoff))
	}
	switch {
	case heads[eventWaiting] != nil || heads[eventBulk] != nil:
	case heads[eventDeferred] != nil:
		box.Due = later(box.Due, heads[eventDeferred].Due)
	default:
		box.Due = time.Time{}
	}
	outboxes.put(tx, box)
}

func (tx *tx) moveEvents(list []*Event, state string) {
	var moved []*Event
	for _, e := range list {
		next := *e
		next.State = state
		next.ID = e.Name()
		if state == eventDeferred {
			next.FirstID = e.Name()
			next.ID = timePrefix(e.Due) + e.Name()
		}
		moved = append(moved, &next)
	}
	events.remove(tx, list...)
	events.put(tx, events.distinct(moved)...)
}

// RetryEvents makes a business's events due now, those that were set aside too.
func (s *Store) RetryEvents(ctx context.Context, business BusinessID) error {
	for _, state := range []string{eventRejected, eventDeferred} {
		err := s.drain(ctx, func(tx *tx) int {
			batch := events.scanAll(tx, limit(under(string(business), state), batchSize))
			tx.moveEvents(batch, eventWaiting)
			return len(batch)
		})
		if err != nil {
			return err
		}
	}
	return s.write(ctx, func(tx *tx) error {
		if box := outboxes.get(tx, string(business)); box != nil {
			box.Due = tx.now
			box.NotBefore = tx.now
			outboxes.put(tx, box)
		}
		return nil
	})
}

// Outbox returns the state of a business's undelivered events.
func (s *Store) Outbox(ctx context.Context, business BusinessID) (*Outbox, error) {
	return reading(ctx, s, func(tx *tx) (*Outbox, error) { return found(outboxes.get(tx, string(business))) })
}

// Outboxes lists the businesses that have undelivered events.
func (s *Store) Outboxes(ctx context.Context, q Query) (Page[Outbox], error) {
	return outboxes.page(ctx, s, table.Range{}, q, func(box *Outbox) string { return string(box.Business) })
}
