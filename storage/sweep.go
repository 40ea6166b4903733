package storage

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// batchSize bounds the records that one transaction of a long job touches.
const batchSize = 500

const sweepLease = time.Minute

func (r rows[R]) empty(tx *tx) int { return r.clear(tx, table.Range{Limit: batchSize}) }

func (r rows[R]) sweep(tx *tx) int {
	return r.clear(tx, table.Range{Index: r.hiddenFrom, Until: tx.now, Limit: batchSize})
}

// Sweep deletes expired records, in batches that keep other writers moving, and announces the consents that have
// reached their end date. It does nothing while another replica is at it. One table's failure spares the others.
func (s *Store) Sweep(ctx context.Context) error {
	s.sweeping.Lock()
	defer s.sweeping.Unlock()
	if s.shared == nil {
		s.seen.sweep(s.Now())
		return s.sweepTables(ctx)
	}
	const lease = "sweep"
	first, err := s.ClaimReply(ctx, lease, sweepLease)
	if err != nil || !first {
		return err
	}
	leased, cancel := context.WithTimeout(ctx, sweepLease)
	defer cancel()
	err = s.sweepTables(leased)
	if leased.Err() != nil { // The next sweep goes on, and the lease may be another's by now.
		return ctx.Err()
	}
	return errors.Join(err, s.KeepReply(ctx, lease, "", 0))
}

func (s *Store) sweepTables(ctx context.Context) error {
	failures := s.drain(ctx, (*tx).endLapsedConsents)
	for _, t := range schema {
		if t.declared().hiddenFrom == "" {
			continue
		}
		if err := s.drain(ctx, t.sweep); err != nil {
			failures = errors.Join(failures, fmt.Errorf("%s: %w", t.declared().name, err))
		}
	}
	return errors.Join(failures, s.write(ctx, func(tx *tx) error {
		tx.markTime()
		return nil
	}))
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
