package server

import (
	"context"
	"errors"
	"time"

	"github.com/ucpidp/ucp-idp/keys"
)

// A routine is work that the server repeats in the background.
type routine struct {
	name  string
	every time.Duration
	run   func(context.Context) error
	// sooner, if set, signals work that should not wait for the next time.
	sooner <-chan struct{}
}

func (s *Server) routines() []routine {
	routines := []routine{
		{name: "count uses", every: 800 * time.Millisecond, run: s.consents.FlushUses},
		{name: "fold uses", every: 2 * time.Second, run: s.foldUses},
		{name: "refresh keys", every: 2 * time.Second, run: s.refreshKeys},
		{name: "count outcomes", every: 5 * time.Second, run: s.countOutcomes},
		{name: "read profiles", every: 10 * time.Second, run: s.Admin.Registry.RefreshDue},
		{name: "sweep", every: 15 * time.Second, run: s.store.Sweep},
		{name: "take census", every: 16 * time.Second, run: s.store.TakeCensus},
		{name: "run jobs", every: 500 * time.Millisecond, run: s.store.RunJobs},
		{name: "deliver events", every: 500 * time.Millisecond, run: s.signals.Dispatch, sooner: s.signals.Due()},
	}
	if s.mail == nil {
		return routines
	}
	return append(routines,
		routine{name: "remind buyers", every: 5 * time.Second, run: s.Admin.Accounts.Remind},
		routine{name: "send mail", every: time.Second, run: s.mail.SendDue, sooner: s.mail.Due()},
		routine{name: "watch mail", every: time.Second, run: s.watchMail})
}

// watchMail reads the state from the store, since another replica may have made the last attempt.
func (s *Server) watchMail(ctx context.Context) error {
	state, err := s.store.MailState(ctx)
	if err == nil {
		s.metrics.MailFailing(state.Down)
	}
	return err
}

func (s *Server) foldUses(ctx context.Context) error {
	_, err := s.store.FoldUses(ctx)
	return err
}

func (s *Server) refreshKeys(ctx context.Context) error {
	return s.keys.Refresh(ctx, s.cfg.KeyRotation)
}

func (s *Server) countOutcomes(ctx context.Context) error {
	_, err := s.metrics.Flush(ctx, s.store)
	return err
}

func (s *Server) countAllOutcomes(ctx context.Context) error {
	for {
		if more, err := s.metrics.Flush(ctx, s.store); !more || err != nil {
			return err
		}
	}
}

// Maintain runs every routine once.
func (s *Server) Maintain(ctx context.Context) (err error) {
	s.signals.Wait()
	for _, r := range s.routines() {
		err = errors.Join(err, r.run(ctx))
	}
	s.signals.Wait()
	return err
}

// repeat logs when a routine starts to fail and when it recovers, not each time. It
// gives up only on a new master key, without which it would miss a revocation.
func (s *Server) repeat(ctx context.Context, r routine) error {
	ticker := time.NewTicker(r.every)
	defer ticker.Stop()
	for failing := false; ; {
		select {
		case <-ctx.Done():
			return nil
		case <-ticker.C:
		case <-r.sooner:
		}
		err := r.run(ctx)
		switch {
		case errors.Is(err, keys.ErrWrongMaster):
			return errors.New("the master key has been rotated; start again with the new one")
		case ctx.Err() != nil:
		case err != nil && !failing:
			s.cfg.Log.Error().Str("job", r.name).Err(err).Msg("job failed")
		case err == nil && failing:
			s.cfg.Log.Info().Str("job", r.name).Msg("job recovered")
		}
		failing = err != nil
		s.metrics.Job(r.name, failing)
	}
}
