package storage

import (
	"context"
	"slices"
	"time"
)

// maxSessions bounds one buyer's signed-in browsers. The oldest makes room.
const maxSessions = 50

// A SignIn says when and how a buyer proved who they are.
type SignIn struct {
	Time time.Time `json:"time"`
	AMR  []string  `json:"amr"`
	ACR  string    `json:"acr"`
	// Undated is set if another provider vouched for the buyer at that time, and did not say when they had signed in there.
	Undated bool `json:"undated,omitempty"`
}

// A Session is a signed-in browser. One without a buyer came in by a link: to the
// portal of the business that Portal names, or else to the operator's console.
type Session struct {
	Digest  string     `json:"digest"`
	Buyer   BuyerID    `json:"buyer,omitempty"`
	SignIn  SignIn     `json:"sign_in"`
	Browser string     `json:"browser,omitempty"`
	Expires time.Time  `json:"expires"`
	Portal  BusinessID `json:"portal,omitempty"`
}

// actor returns the buyer for whom a session may still act.
func (tx *tx) actor(by *Session) (*Buyer, error) {
	if s := sessions.get(tx, by.Digest); s != nil {
		if b := tx.activeBuyer(s.Buyer); b != nil {
			tx.takePrecedence()
			return b, nil
		}
	}
	return nil, ErrSignedOut
}

// acting runs a write on behalf of a session's buyer.
func (s *Store) acting(ctx context.Context, by *Session, fn func(*tx, *Buyer) error) error {
	return s.write(ctx, func(tx *tx) error {
		b, err := tx.actor(by)
		if err != nil {
			return err
		}
		return fn(tx, b)
	})
}

// StartSession stores a session in place of the browser's previous one. The
// buyer must still be in the generation whose credentials were checked.
func (s *Store) StartSession(ctx context.Context, session *Session, generation int, previous string) error {
	return s.write(ctx, func(tx *tx) error {
		sessions.remove(tx, sessions.get(tx, previous))
		if session.Buyer != "" {
			b := tx.activeBuyer(session.Buyer)
			if b == nil || b.Generation != generation {
				return ErrSignedOut
			}
			if b.Unvisited {
				b.Unvisited = false
				buyers.put(tx, b)
			}
			if others := tx.sessionsOf(session.Buyer); len(others) >= maxSessions {
				sessions.remove(tx, others[maxSessions-1:]...)
			}
			tx.record(Activity{Buyer: session.Buyer, Kind: SignedIn, Detail: session.Browser})
		}
		sessions.put(tx, session)
		return nil
	})
}

// Session returns a session with its buyer, who is nil for one that came by link.
func (s *Store) Session(ctx context.Context, digest string) (session *Session, buyer *Buyer, err error) {
	err = s.read(ctx, func(tx *tx) (err error) {
		if session, err = found(sessions.get(tx, digest)); err == nil && session.Buyer != "" {
			buyer, err = found(tx.activeBuyer(session.Buyer))
		}
		return err
	})
	if err != nil {
		return nil, nil, err
	}
	return session, buyer, nil
}

// Sessions lists a buyer's signed-in browsers, newest first.
func (s *Store) Sessions(ctx context.Context, buyer BuyerID) ([]*Session, error) {
	return reading(ctx, s, func(tx *tx) ([]*Session, error) { return tx.sessionsOf(buyer), nil })
}

func (tx *tx) sessionsOf(buyer BuyerID) []*Session {
	all := sessions.scan(tx, where("buyer", string(buyer)))
	slices.SortFunc(all, func(a, b *Session) int { return b.SignIn.Time.Compare(a.SignIn.Time) })
	return all
}

// EndSession signs one browser out.
func (s *Store) EndSession(ctx context.Context, digest string) error {
	return s.write(ctx, func(tx *tx) error {
		sessions.remove(tx, sessions.get(tx, digest))
		return nil
	})
}

// EndSessions signs out those of the buyer's browsers that match.
func (s *Store) EndSessions(ctx context.Context, by *Session, match func(*Session) bool) error {
	return s.acting(ctx, by, func(tx *tx, b *Buyer) error {
		tx.endSessions(b.ID, match)
		return nil
	})
}

// EndSessionsOf is EndSessions at the operator's wish.
func (s *Store) EndSessionsOf(ctx context.Context, buyer BuyerID, match func(*Session) bool) error {
	return s.write(ctx, func(tx *tx) error {
		tx.endSessions(buyer, match)
		return nil
	})
}

func (tx *tx) endSessions(buyer BuyerID, match func(*Session) bool) {
	tx.takePrecedence()
	for _, s := range tx.sessionsOf(buyer) {
		if match(s) {
			sessions.remove(tx, s)
		}
	}
}
