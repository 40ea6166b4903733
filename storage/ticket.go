package storage

import (
	"context"
	"slices"
	"time"
)

// A Ticket is a step that may be taken once: a recovery link, a mailed code, a
// sign-in that waits for its second factor.
type Ticket struct {
	Digest  string  `json:"digest"`
	Purpose string  `json:"purpose"`
	Buyer   BuyerID `json:"buyer,omitempty"`
	// Data belongs to whoever made the ticket.
	Data    string    `json:"data,omitempty"`
	Expires time.Time `json:"expires"`
}

// maxTickets bounds one buyer's tickets of one purpose. The oldest makes room.
const maxTickets = 50

// AddTicket stores a ticket.
func (s *Store) AddTicket(ctx context.Context, t *Ticket) error {
	return s.write(ctx, func(tx *tx) error {
		if t.Buyer != "" {
			if tx.activeBuyer(t.Buyer) == nil {
				return ErrNotFound
			}
			tx.makeRoomFor(t)
		}
		tickets.put(tx, t)
		return nil
	})
}

func (tx *tx) makeRoomFor(t *Ticket) {
	others := tickets.scan(tx, where("buyer", string(t.Buyer)))
	others = slices.DeleteFunc(others, func(other *Ticket) bool { return other.Purpose != t.Purpose })
	if len(others) >= maxTickets {
		slices.SortFunc(others, func(a, b *Ticket) int { return b.Expires.Compare(a.Expires) })
		tickets.remove(tx, others[maxTickets-1:]...)
	}
}

// Ticket returns a ticket and leaves it usable.
func (s *Store) Ticket(ctx context.Context, purpose, digest string) (*Ticket, error) {
	return reading(ctx, s, func(tx *tx) (*Ticket, error) { return tx.ticket(purpose, digest) })
}

// UseTicket returns a ticket, once.
func (s *Store) UseTicket(ctx context.Context, purpose, digest string) (*Ticket, error) {
	return writing(ctx, s, func(tx *tx) (*Ticket, error) {
		t, err := tx.ticket(purpose, digest)
		tickets.remove(tx, t)
		return t, err
	})
}

// ChangeTicket lets change edit a ticket that names no buyer, or fill in a new one. Without Data it is deleted.
func (s *Store) ChangeTicket(ctx context.Context, purpose, digest string, change func(*Ticket) error) error {
	return s.write(ctx, func(tx *tx) error {
		t, err := tx.ticket(purpose, digest)
		if err != nil {
			t = &Ticket{Digest: digest, Purpose: purpose}
		}
		if err := change(t); err != nil {
			return err
		}
		if t.Data == "" {
			tickets.remove(tx, t)
		} else {
			tickets.put(tx, t)
		}
		return nil
	})
}

func (tx *tx) ticket(purpose, digest string) (*Ticket, error) {
	if t := tickets.get(tx, digest); t != nil && t.Purpose == purpose {
		return t, nil
	}
	return nil, ErrNotFound
}
