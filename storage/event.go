package storage

import (
	"cmp"
	"slices"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/secret"
)

// eventLife is how long an event waits for an endpoint that does not take it.
const eventLife = 30 * 24 * time.Hour

// An EventKind says what a business is told.
type EventKind string

// The kinds of event.
const (
	AccessEnded     EventKind = "access_ended"
	AccountDisabled EventKind = "account_disabled"
	AccountEnabled  EventKind = "account_enabled"
	AccountDeleted  EventKind = "account_deleted"
)

// Who or what ends access, in the words of CAEP's initiating_entity.
const (
	byBuyer    = "user"
	byOperator = "admin"
	byPolicy   = "policy"
)

// An Event is news for a business. It is written with the change that it
// reports, or by that change's job, and deleted when the business has taken it.
type Event struct {
	Business BusinessID `json:"business"`
	// State and ID are the queue in which it waits, and its place there.
	State string    `json:"state"`
	ID    string    `json:"id"`
	Kind  EventKind `json:"kind"`
	Buyer BuyerID   `json:"buyer"`
	// Client is empty if the event concerns every client.
	Client  ClientID  `json:"client,omitempty"`
	Time    time.Time `json:"time"`
	Expires time.Time `json:"expires"`
	// Epoch is the business's at the time of the access, which decides the [Recipient].
	Epoch int `json:"epoch,omitempty"`
	// Cause is the same in all events that one action gave rise to, and Initiator is "user", "admin" or "policy".
	Cause     string `json:"cause,omitempty"`
	Initiator string `json:"initiator,omitempty"`
	// Attempts counts the times that it was deferred, and Due is when it is tried again.
	Attempts int       `json:"attempts,omitempty"`
	Due      time.Time `json:"due,omitzero"`
	// FirstID is the ID that it had before it was first deferred, if it ever was.
	FirstID string `json:"first_id,omitempty"`
	// Account is derived by the store, to keep the news of one account's state in order.
	Account string `json:"account,omitempty"`
}

// Name returns what identifies the event however often it is sent.
func (e *Event) Name() string { return cmp.Or(e.FirstID, e.ID) }

func (e *Event) derive() {
	if e.Kind != AccessEnded {
		e.Account = string(e.Buyer) + " " + string(e.Business)
	}
}

// A cause is one action that ends access.
type cause struct {
	id        string
	time      time.Time
	initiator string
	// bulk is set if its events must not hold up a buyer's own.
	bulk bool
}

// cause returns the cause of what a buyer does in this transaction.
func (tx *tx) cause() cause {
	if tx.ownCause == nil {
		tx.ownCause = &cause{id: tx.nextID(), time: tx.now, initiator: byBuyer}
	}
	return *tx.ownCause
}

// actAsOperator makes the transaction's events and activity name the operator, and not the buyer.
func (tx *tx) actAsOperator() {
	tx.takePrecedence()
	tx.ownCause = &cause{id: tx.nextID(), time: tx.now, initiator: byOperator}
}

func (c cause) event(kind EventKind, buyer BuyerID, client ClientID, business BusinessID, epoch int) *Event {
	e := &Event{
		Business:  business,
		State:     eventWaiting,
		Kind:      kind,
		Buyer:     buyer,
		Client:    client,
		Time:      c.time,
		Epoch:     epoch,
		Cause:     c.id,
		Initiator: c.initiator,
	}
	if c.bulk {
		e.State = eventBulk
	}
	return e
}

func (c cause) ofConsent(kind EventKind, given *Consent) *Event {
	return c.event(kind, given.Buyer, given.Client, given.Business, given.Epoch)
}

// siteEvents returns an event for each of the links that is with a business's own client.
func (tx *tx) siteEvents(why cause, kind EventKind, list []*Link) (news []*Event) {
	linked := tx.clientsByID(clientsOf(list))
	var ids []BusinessID
	for _, c := range linked {
		if !c.IsPlatform() {
			ids = append(ids, c.Business)
		}
	}
	owners := tx.businessesByID(ids)
	for _, l := range list {
		if c := linked[l.Client]; c != nil && owners[c.Business] != nil {
			news = append(news, why.event(kind, l.Buyer, c.ID, c.Business, owners[c.Business].Epoch))
		}
	}
	return news
}

// announce queues those of the events that somebody has an endpoint for.
func (tx *tx) announce(news []*Event) {
	recipients := tx.recipients(news)
	news = slices.DeleteFunc(news, func(e *Event) bool { return recipients[e].Endpoint == "" })
	for _, e := range news {
		// A job that meets a business again, through another platform, makes the same event.
		e.ID = e.Cause + secret.Digest(string(e.Business) + " " + string(e.Buyer) + " " + string(e.Client))[:12]
		e.Expires = tx.now.Add(eventLife)
		e.derive()
	}
	events.put(tx, events.distinct(news)...)
	tx.wakeOutboxes(news)
}
