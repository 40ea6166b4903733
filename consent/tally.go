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
	mu   sync.Mutex
	uses []storage.Use
}

func (t *tally) add(terms Terms) {
	t.keep(storage.Use{Buyer: terms.Buyer, Client: terms.Platform, Business: terms.Business.ID, Count: 1, Last: terms.Time})
}

func (t *tally) keep(uses ...storage.Use) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.uses) < maxTally {
		t.uses = append(t.uses, uses...)
	}
}

func (t *tally) take() []storage.Use {
	t.mu.Lock()
	defer t.mu.Unlock()
	uses := t.uses
	t.uses = make([]storage.Use, 0, len(uses))
	return uses
}

// FlushUses stores the uses counted so far. After a failure they wait for the next call.
func (s *Service) FlushUses(ctx context.Context) error {
	uses := s.tally.take()
	if len(uses) == 0 {
		return nil
	}
	err := s.store.AddUses(ctx, uses)
	if err != nil {
		s.tally.keep(uses...)
	}
	return err
}
