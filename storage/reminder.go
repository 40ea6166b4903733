package storage

import (
	"context"
	"slices"
	"time"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// maxWaiting bounds the approvals that one reminder reads.
const maxWaiting = 1000

// A reminder records when a buyer was mailed about waiting approvals, in the last day.
type reminder struct {
	Buyer   BuyerID   `json:"buyer"`
	Sent    sentTimes `json:"sent"`
	Expires time.Time `json:"expires"`
}

type sentTimes struct {
	Times []time.Time `json:"times"`
}

// Waiting is what waits for a buyer, of whose approvals at least one is due for a reminder.
type Waiting struct {
	Now   time.Time
	Buyer *Buyer
	// Approvals are those that can be answered. They are stored again as they are left.
	Approvals  []*Approval
	Clients    map[ClientID]*Client
	Businesses map[BusinessID]*Business
	// Sent holds the times of the last day's reminders, the oldest first.
	Sent []time.Time
}

// RemindDue calls decide for each buyer who is due, and queues the mail that it returns in
// the same write. Decide must clear or postpone the RemindAt of every approval that is due.
func (s *Store) RemindDue(ctx context.Context, decide func(*Waiting) (*Mail, error)) error {
	for {
		due, err := reading(ctx, s, func(tx *tx) ([]*Approval, error) {
			return approvals.scanAll(tx, table.Range{Index: "remind_at", Until: tx.now, Limit: batchSize}), nil
		})
		if err != nil || len(due) == 0 {
			return err
		}
		keys := map[BuyerID][][]string{}
		for _, a := range due {
			keys[a.Buyer] = append(keys[a.Buyer], approvals.KeyOf(a))
		}
		for buyer := range keys {
			if err := s.write(ctx, func(tx *tx) error { return tx.remind(buyer, keys[buyer], decide) }); err != nil {
				return err
			}
		}
	}
}

func (tx *tx) remind(buyer BuyerID, due [][]string, decide func(*Waiting) (*Mail, error)) error {
	all := approvals.distinct(slices.Concat(approvals.getAll(tx, due), approvals.scan(tx, limit(under(string(buyer)), maxWaiting))))
	w := tx.waiting(buyer, all)
	isDue := func(a *Approval) bool { return !a.RemindAt.IsZero() && !a.RemindAt.After(tx.now) }
	if slices.ContainsFunc(w.Approvals, isDue) { // Another replica may have been first.
		m, err := decide(w)
		if err != nil {
			return err
		}
		if m != nil {
			mails.put(tx, m)
			reminders.put(tx, &reminder{Buyer: buyer, Sent: sentTimes{append(w.Sent, tx.now)}, Expires: tx.now.Add(24 * time.Hour)})
		}
	}
	approvals.put(tx, all...)
	return nil
}

// waiting clears the RemindAt of the approvals that cannot be answered.
func (tx *tx) waiting(buyer BuyerID, all []*Approval) *Waiting {
	w := &Waiting{
		Now:        tx.now,
		Buyer:      tx.activeBuyer(buyer),
		Clients:    tx.clientsByID(fieldOf(all, func(a *Approval) ClientID { return a.Client })),
		Businesses: tx.businessesByID(fieldOf(all, func(a *Approval) BusinessID { return a.Business })),
	}
	linkWith := mapBy(links.scan(tx, under(string(buyer))), func(l *Link) ClientID { return l.Client })
	for _, a := range all {
		client := w.Clients[a.Client]
		business := w.Businesses[a.Business]
		partiesWork := w.Buyer != nil && client != nil && !client.Disabled && business != nil && !business.Disabled
		if partiesWork && approvals.live(tx, a) && linkWith[a.Client].holdsAccess(w.Buyer, a.Era) {
			w.Approvals = append(w.Approvals, a)
		} else {
			a.RemindAt = time.Time{}
		}
	}
	if r := reminders.get(tx, string(buyer)); r != nil {
		w.Sent = slices.DeleteFunc(r.Sent.Times, func(sent time.Time) bool { return tx.now.Sub(sent) >= 24*time.Hour })
	}
	return w
}

// NoteVisit records that a buyer has seen a platform's approvals for some businesses, so that no reminder is needed.
func (s *Store) NoteVisit(ctx context.Context, buyer BuyerID, client ClientID, ids []BusinessID) error {
	return s.write(ctx, func(tx *tx) error {
		seen := approvals.getLive(tx, keysOf(ids, string(buyer), string(client)))
		for _, a := range seen {
			a.RemindAt = time.Time{}
		}
		approvals.put(tx, seen...)
		return nil
	})
}
