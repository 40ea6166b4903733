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
}

// A throttle expires at the moment when its allowance is whole again.
type throttle struct {
	Digest  string    `json:"digest"`
	Expires time.Time `json:"expires"`
}

// Attempt takes one attempt from every allowance or, if one is used up, takes
// none and returns how long to wait. So a refused attempt prolongs no wait.
func (s *Store) Attempt(ctx context.Context, allowances ...Allowance) (time.Duration, error) {
	return writing(ctx, s, func(tx *tx) (wait time.Duration, _ error) {
		next := make([]throttle, len(allowances))
		for i, a := range allowances {
			next[i] = throttle{a.Digest, tx.now.Add(a.Every)}
			if t := throttles.get(tx, a.Digest); t != nil {
				next[i].Expires = t.Expires.Add(a.Every)
			}
			wait = max(wait, next[i].Expires.Sub(tx.now)-time.Duration(a.Burst)*a.Every)
		}
		if wait == 0 {
			for i := range next {
				throttles.put(tx, &next[i])
			}
		}
		return wait, nil
	})
}

// Refund gives back an attempt that turned out to be no guess.
func (s *Store) Refund(ctx context.Context, allowances ...Allowance) error {
	return s.write(ctx, func(tx *tx) error {
		for _, a := range allowances {
			if t := throttles.get(tx, a.Digest); t != nil {
				t.Expires = t.Expires.Add(-a.Every)
				throttles.put(tx, t)
			}
		}
		return nil
	})
}
