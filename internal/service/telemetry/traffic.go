package telemetry

import (
	"context"
	"maps"
	"sync"

	"github.com/ucpidp/ucp-idp/storage"
)

// The outcomes of requests that were not refused.
const (
	Grant = "grant"
	Token = "token"
)

// flowsAtOnce bounds a write. The other flows wait, and go on being counted.
const flowsAtOnce = 500

// A tally holds counts until they are stored.
type tally[K comparable] struct {
	mu     sync.Mutex
	counts map[K]int
}

func (t *tally[K]) add(key K, n int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.counts == nil {
		t.counts = map[K]int{}
	}
	t.counts[key] += n
}

func (t *tally[K]) take(most int) map[K]int {
	t.mu.Lock()
	defer t.mu.Unlock()
	taken := map[K]int{}
	for key := range maps.Keys(t.counts) {
		if len(taken) == most {
			break
		}
		taken[key] = t.counts[key]
		delete(t.counts, key)
	}
	return taken
}

// flush stores some counts, and reports whether there may be more. After a failure they wait for the next call.
func (t *tally[K]) flush(ctx context.Context, store func(context.Context, map[K]int) error) (more bool, _ error) {
	taken := t.take(flowsAtOnce)
	if len(taken) == 0 {
		return false, nil
	}
	err := store(ctx, taken)
	if err != nil {
		for key, n := range taken {
			t.add(key, n)
		}
	}
	return len(taken) == flowsAtOnce, err
}

// Flow counts an authenticated platform's request for a grant or a hosted business's token.
func (m *Metrics) Flow(flow storage.Flow) { m.flows.add(flow, 1) }

// Flush stores the outcomes counted so far, and some of the flows. It reports whether there may be more.
func (m *Metrics) Flush(ctx context.Context, store *storage.Store) (more bool, _ error) {
	if _, err := m.outcomes.flush(ctx, store.AddOutcomes); err != nil {
		return false, err
	}
	return m.flows.flush(ctx, store.AddTraffic)
}
