package storage

import (
	"context"
	"slices"
	"time"
)

// A Use counts the grants under one consent in one hour.
type Use struct {
	Buyer    BuyerID    `json:"buyer"`
	Client   ClientID   `json:"client"`
	Business BusinessID `json:"business"`
	// Hour is derived by the store, from Last.
	Hour    string    `json:"hour"`
	Count   int       `json:"count"`
	Last    time.Time `json:"last"`
	Expires time.Time `json:"expires"`
}

func hourOf(t time.Time) string { return t.UTC().Format("2006-01-02T15") }

// AddUses adds to the use counts. It drops those of a buyer who is gone.
func (s *Store) AddUses(ctx context.Context, batch []Use) error {
	return s.write(ctx, func(tx *tx) error {
		for _, u := range batch {
			u.Hour, u.Expires = hourOf(u.Last), u.Last.Truncate(time.Hour).Add(Retention)
			if old := uses.get(tx, uses.KeyOf(&u)...); old != nil {
				u.Count, u.Last = u.Count+old.Count, slices.MaxFunc([]time.Time{u.Last, old.Last}, time.Time.Compare)
			} else if buyers.get(tx, string(u.Buyer)) == nil {
				continue
			}
			uses.put(tx, &u)
		}
		return nil
	})
}

// Uses returns a buyer's use counts.
func (s *Store) Uses(ctx context.Context, buyer BuyerID) ([]*Use, error) {
	return reading(ctx, s, func(tx *tx) ([]*Use, error) { return uses.scan(tx, under(string(buyer))), nil })
}
