package business

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"maps"
	"sync"
	"time"
)

const defaultCapacity = 100_000

var errFull = errors.New("the in-memory store is full")

// bounded is a map that refuses to grow rather than forget what still counts.
type bounded[K comparable, V any] struct {
	sync.Mutex
	entries  map[K]V
	capacity int
	expiry   func(V) time.Time
	swept    time.Time
}

func newBounded[K comparable, V any](capacity int, expiry func(V) time.Time) bounded[K, V] {
	return bounded[K, V]{entries: map[K]V{}, capacity: cmp.Or(capacity, defaultCapacity), expiry: expiry}
}

func (b *bounded[K, V]) put(key K, value V) error {
	now := time.Now()
	if since := now.Sub(b.swept); since >= time.Minute || since >= time.Second && len(b.entries) >= b.capacity {
		b.swept = now
		maps.DeleteFunc(b.entries, func(_ K, v V) bool { return now.After(b.expiry(v)) })
	}
	if len(b.entries) >= b.capacity {
		return errFull
	}
	b.entries[key] = value
	return nil
}

type memoryReplays struct {
	bounded[[sha256.Size]byte, time.Time]
	started time.Time
}

// NewMemoryReplays returns a [ReplayStore] for a business that runs as one
// process. It holds up to capacity grants, or 100,000 for zero, and fails
// beyond that.
//
// A restart does not reopen the replay window. The store refuses every grant
// issued before it was made, and holds one dated ahead of the clock until its
// time has come; so whatever an earlier process accepted, this one refuses.
// Since grants are dated in whole seconds, it returns at the start of the next.
func NewMemoryReplays(capacity int) ReplayStore {
	started := time.Now().Truncate(time.Second).Add(time.Second)
	time.Sleep(time.Until(started))
	return &memoryReplays{newBounded[[sha256.Size]byte](capacity, func(until time.Time) time.Time { return until }), started}
}

func (m *memoryReplays) Use(ctx context.Context, u Use) (bool, error) {
	if u.IssuedAt.Before(m.started) {
		return false, nil
	}
	select {
	case <-time.After(time.Until(u.IssuedAt)):
	case <-ctx.Done():
		return false, ctx.Err()
	}
	key := sha256.Sum256([]byte(u.Issuer + "\x00" + u.ID))
	m.Lock()
	defer m.Unlock()
	if _, used := m.entries[key]; used || u.Until.Before(m.swept) {
		return false, nil
	}
	err := m.put(key, u.Until)
	return err == nil, err
}
