package server

import (
	"context"
	"errors"
	"time"

	"github.com/ucpidp/ucp-idp/keys"
)

// A job is work that the server repeats in the background.
type job struct {
	name  string
	every time.Duration
	run   func(context.Context) error
}

func (s *Server) jobs() []job {
	return []job{
		{"count uses", 800 * time.Millisecond, s.consents.FlushUses},
		{"fold uses", 2 * time.Second, func(ctx context.Context) error { _, err := s.store.FoldUses(ctx); return err }},
		{"refresh keys", 2 * time.Second, func(ctx context.Context) error { return s.keys.Refresh(ctx, s.cfg.KeyRotation) }},
		{"count outcomes", 5 * time.Second, func(ctx context.Context) error { return s.metrics.Flush(ctx, s.store) }},
		{"read profiles", 10 * time.Second, s.Admin.Registry.RefreshDue},
		{"deliver events", 500 * time.Millisecond, s.signals.Dispatch},
		{"sweep", 15 * time.Second, s.store.Sweep},
	}
}

// Maintain runs every background job once.
func (s *Server) Maintain(ctx context.Context) (err error) {
	for _, j := range s.jobs() {
		err = errors.Join(err, j.run(ctx))
	}
	s.signals.Wait()
	return err
}

// repeat logs when a job starts to fail and when it recovers, not each time. It
// gives up only on a new master key, without which it would miss a revocation.
func (s *Server) repeat(ctx context.Context, j job) error {
	ticker := time.NewTicker(j.every)
	defer ticker.Stop()
	for failing := false; ; {
		select {
		case <-ctx.Done():
			return nil
		case <-ticker.C:
		}
		err := j.run(ctx)
		switch {
		case errors.Is(err, keys.ErrWrongMaster):
			return errors.New("the master key has been rotated; start again with the new one")
		case ctx.Err() != nil:
		case err != nil && !failing:
			s.cfg.Log.Error().Str("job", j.name).Err(err).Msg("job failed")
		case err == nil && failing:
			s.cfg.Log.Info().Str("job", j.name).Msg("job recovered")
		}
		failing = err != nil
		s.metrics.Job(j.name, failing)
	}
}
