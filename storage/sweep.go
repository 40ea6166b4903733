package storage

import (
	"context"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// batchSize bounds the records that one transaction of a long job touches.
const batchSize = 500

func (r rows[R]) empty(tx *tx) int { return r.clear(tx, table.Range{Limit: batchSize}) }

func (r rows[R]) sweep(tx *tx) int {
	if r.hiddenFrom == "" {
		return 0
	}
	return r.clear(tx, table.Range{Index: r.hiddenFrom, Until: tx.now, Limit: batchSize})
}

// Sweep deletes expired records, in batches that keep other writers moving.
// It also announces the consents that have reached their end date.
func (s *Store) Sweep(ctx context.Context) error {
	if s.seen != nil {
		s.seen.sweep(s.Now())
	}
	if err := s.drain(ctx, (*tx).endLapsedConsents); err != nil {
		return err
	}
	for _, t := range schema {
		if err := s.drain(ctx, t.sweep); err != nil {
			return err
		}
	}
	return s.write(ctx, func(tx *tx) error { tx.markTime(); return nil })
}

// drain repeats batch, a transaction at a time, until it has nothing left to do.
func (s *Store) drain(ctx context.Context, batch func(*tx) int) error {
	for {
		n, err := writing(ctx, s, func(tx *tx) (int, error) { return batch(tx), nil })
		if err != nil || n == 0 {
			return err
		}
	}
}
