package storage

import (
	"context"
	"time"
)

// An Allowance permits Burst attempts at once, and regains one in each Every.
type Allowance struct {
	Digest string
	Burst  int
	Every  time.Duration
	// Weight is how many attempts this one counts as, if more than one.
	Weight int
}

func (a Allowance) cost() time.Duration { return time.Duration(max(a.Weight, 1)) * a.Every }

// A throttle expires at the moment when its allowance is whole again.
type throttle struct {
	Digest  string    `json:"digest"`
	Expires time.Time `json:"expires"`
}

// Attempt takes one attempt from every allowance or, if one is used up, takes
// none and returns how long to wait. So a refused attempt prolongs no wait.
func (s *Store) Attempt(ctx context.Context, allowances ...Allowance) (time.Duration, error) {
	return writing(ctx, s, func(tx *tx) (time.Duration, error) {
		next, wait := tx.afterAttempt(allowances)
		if wait == 0 {
			throttles.put(tx, next...)
		}
		return wait, nil
	})
}

// Wait returns what [Store.Attempt] would, and takes nothing.
func (s *Store) Wait(ctx context.Context, allowances ...Allowance) (time.Duration, error) {
	return reading(ctx, s, func(tx *tx) (time.Duration, error) {
		_, wait := tx.afterAttempt(allowances)
		return wait, nil
	})
}

func (tx *tx) afterAttempt(allowances []Allowance) (next []*throttle, wait time.Duration) {
	for _, a := range allowances {
		t := &throttle{Digest: a.Digest, Expires: tx.now}
		if stored := throttles.get(tx, a.Digest); stored != nil {
			t = stored
		}
		t.Expires = t.Expires.Add(a.cost())
		wait = max(wait, t.Expires.Sub(tx.now)-time.Duration(a.Burst)*a.Every)
		next = append(next, t)
	}
	return throttles.distinct(next), wait
}

// Refund gives back an attempt that turned out to be no guess.
func (s *Store) Refund(ctx context.Context, allowances ...Allowance) error {
	return s.write(ctx, func(tx *tx) error {
		for _, a := range allowances {
			if t := throttles.get(tx, a.Digest); t != nil {
				t.Expires = t.Expires.Add(-a.cost())
				throttles.put(tx, t)
			}
		}
		return nil
	})
}
