package consent

import (
	"context"
	"sync"

	"github.com/ucpidp/ucp-idp/storage"
)

// maxTally bounds the uses that wait in memory while the store takes no writes.
const maxTally = 200_000

// A tally holds uses until they are flushed, so that an exchange waits for no disk.
type tally struct {
	mu      sync.Mutex
	journal storage.Journal

	flushing sync.Mutex
	unsaved  storage.Journal
}

func (t *tally) add(terms Terms) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.journal.Len() < maxTally {
		t.journal.Add(terms.Buyer, terms.Platform, terms.Business.ID, terms.Time)
	}
}

// FlushUses stores the uses counted so far. After a failure they wait for the next call.
func (s *Service) FlushUses(ctx context.Context) error {
	t := &s.tally
	t.flushing.Lock()
	defer t.flushing.Unlock()
	if err := s.saveUses(ctx); err != nil {
		return err
	}
	t.mu.Lock()
	t.unsaved = t.journal
	t.journal = storage.Journal{}
	t.mu.Unlock()
	return s.saveUses(ctx)
}

func (s *Service) saveUses(ctx context.Context) error {
	if s.tally.unsaved.Len() == 0 {
		return nil
	}
	err := s.store.AddUses(ctx, &s.tally.unsaved)
	if err == nil {
		s.tally.unsaved = storage.Journal{}
	}
	return err
}
