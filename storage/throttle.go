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
	// Name is what [Store.Try] calls it.
	Name string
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
	verdict, err := s.Try(ctx, allowances...)
	return verdict.Wait, err
}

// A Verdict says how long an attempt must wait, and names the allowances that are used up.
type Verdict struct {
	Wait   time.Duration
	UsedUp []string
}

// Try is Attempt with more to say.
func (s *Store) Try(ctx context.Context, allowances ...Allowance) (Verdict, error) {
	return writing(ctx, s, func(tx *tx) (Verdict, error) {
		next, verdict := tx.afterAttempt(allowances)
		if verdict.Wait == 0 {
			throttles.put(tx, next...)
		}
		return verdict, nil
	})
}

// Wait returns what [Store.Attempt] would, and takes nothing.
func (s *Store) Wait(ctx context.Context, allowances ...Allowance) (time.Duration, error) {
	return reading(ctx, s, func(tx *tx) (time.Duration, error) {
		_, verdict := tx.afterAttempt(allowances)
		return verdict.Wait, nil
	})
}

func (tx *tx) afterAttempt(allowances []Allowance) (next []*throttle, verdict Verdict) {
	for _, a := range allowances {
		t := &throttle{Digest: a.Digest, Expires: tx.now}
		if stored := throttles.get(tx, a.Digest); stored != nil {
			t = stored
		}
		t.Expires = t.Expires.Add(a.cost())
		if wait := t.Expires.Sub(tx.now) - time.Duration(a.Burst)*a.Every; wait > 0 {
			verdict.Wait = max(verdict.Wait, wait)
			verdict.UsedUp = append(verdict.UsedUp, a.Name)
		}
		next = append(next, t)
	}
	return throttles.distinct(next), verdict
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
