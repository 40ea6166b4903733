package storage_test

import (
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/storage"
)

// A memoryStore is a bbolt store whatever the suite runs on, since no other kind
// keeps names in memory. Its clock moves only when the test moves it.
type memoryStore struct {
	*storage.Store
	t   *testing.T
	now time.Time
}

func newMemoryStore(t *testing.T) *memoryStore {
	s := &memoryStore{t: t, now: time.Now().Truncate(time.Second)}
	data := DataAt(t, "")
	data.Now = func() time.Time { return s.now }
	s.Store = Must(data.OpenStore(t.Context()))
	t.Cleanup(func() { Check(t, s.Close()) })
	return s
}

// use dates a name now, so that it is not committed.
func (s *memoryStore) use(name string, expires time.Time) error {
	return s.UseOnce(s.t.Context(), name, s.now, expires)
}

func (s *memoryStore) sweepAt(now time.Time) {
	s.now = now
	Check(s.t, s.Sweep(s.t.Context()))
}

func TestSweepForgetsAnExpiredName(t *testing.T) {
	s := newMemoryStore(t)
	expires := s.now.Add(time.Minute)
	later := s.now.Add(time.Hour)
	Check(t, s.use("name", expires))

	s.now = expires.Add(time.Second)
	Equal(t, "with a later expiry, before the sweep", s.use("name", later), storage.ErrReplayed)
	s.sweepAt(s.now)
	Equal(t, "with a later expiry, after the sweep", s.use("name", later), nil)
}

func TestSweepKeepsANameUntilItHasExpired(t *testing.T) {
	s := newMemoryStore(t)
	expires := s.now.Add(time.Minute + 500*time.Millisecond)
	Check(t, s.use("name", expires))

	for _, left := range []time.Duration{time.Minute, time.Millisecond, 0} {
		s.sweepAt(expires.Add(-left))
		Equal(t, "with "+left.String()+" left", s.use("name", expires), storage.ErrReplayed)
	}
	Equal(t, "an unused name that expires as soon", s.use("unused", expires), nil)
}

// A request can find its JWT unexpired, and reach the store only after a sweep.
func TestSweptNameIsStillRefused(t *testing.T) {
	s := newMemoryStore(t)
	issued := s.now
	expires := issued.Add(time.Minute)
	Check(t, s.UseOnce(t.Context(), "name", issued, expires))

	s.sweepAt(expires.Add(time.Second))
	Equal(t, "second use", s.UseOnce(t.Context(), "name", issued, expires), storage.ErrReplayed)
}
