package storage

import (
	"context"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"maps"
	"strconv"
	"sync"
	"sync/atomic"
	"time"
)

// ErrReplayed means that a single-use value was used before, or that the store
// can no longer tell.
var ErrReplayed = errors.New("already used")

type replay struct {
	Digest  string    `json:"digest"`
	Expires time.Time `json:"expires"`
}

type replayKey [16]byte

// UseOnce accepts a name once, until it expires. Issued is the signed time of
// the JWT that carries the name, or zero if there is none.
//
// A bbolt store keeps most names in memory. What it commits is a horizon, the
// latest second of issue that it has accepted, and after a restart it refuses
// whatever was issued up to then. That costs one commit a second at most. Only
// a name that is undated or dated ahead of the clock is itself committed.
func (s *Store) UseOnce(ctx context.Context, name string, issued, expires time.Time) error {
	if !issued.IsZero() && issued.Unix() <= s.inherited {
		return ErrReplayed
	}
	sum := sha256.Sum256([]byte(name))
	key := replayKey(sum[:len(replayKey{})])
	rec := &replay{base64.RawURLEncoding.EncodeToString(key[:]), expires}
	unused := func(tx *tx) error {
		if replays.get(tx, rec.Digest) != nil {
			return ErrReplayed
		}
		return nil
	}
	if s.shared != nil {
		// The extra minute keeps a replica whose clock is ahead from sweeping what another still needs.
		first, err := s.shared.Claim(ctx, rec.Digest, s.Now(), expires.Add(time.Minute))
		if err != nil {
			return fmt.Errorf("%w: %w", ErrUnavailable, err)
		} else if !first {
			return ErrReplayed
		}
		return nil
	}
	kept, err := s.seen.claim(key, expires)
	if err != nil {
		return err
	}
	if kept && !issued.IsZero() && !issued.After(s.Now()) {
		if err := s.read(ctx, unused); err != nil {
			return err
		}
		return s.raiseHorizon(ctx, issued.Unix())
	}
	return s.write(ctx, func(tx *tx) error {
		if err := unused(tx); err != nil {
			return err
		}
		replays.put(tx, rec)
		return nil
	})
}

func (s *Store) raiseHorizon(ctx context.Context, second int64) error {
	if second <= s.seen.horizon.Load() {
		return nil
	}
	err := s.write(ctx, func(tx *tx) error {
		if second > tx.horizon() {
			tx.setSetting(settingHorizon, strconv.FormatInt(second, 10))
		}
		return nil
	})
	if err == nil {
		s.seen.horizon.Store(second) // A race can only lower it, which costs one more look.
	}
	return err
}

func (tx *tx) horizon() int64 {
	second, _ := strconv.ParseInt(tx.setting(settingHorizon), 10, 64) // Unset is zero.
	return second
}

// maxSeen bounds the names in memory. Further ones are committed.
const maxSeen = 400_000

// A seenSet is the memory of a store that only one process can open.
type seenSet struct {
	horizon atomic.Int64

	mu     sync.Mutex
	expiry map[replayKey]uint32
	swept  time.Time // names that expired before this are forgotten
}

// claim refuses a name that may have been seen, and keeps any other if there is room.
func (m *seenSet) claim(key replayKey, expires time.Time) (kept bool, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if _, seen := m.expiry[key]; seen || expires.Before(m.swept) {
		return false, ErrReplayed
	}
	if len(m.expiry) >= maxSeen {
		return false, nil
	}
	m.expiry[key] = uint32(expires.Unix()) //nolint:gosec // Good until 2106.
	return true, nil
}

func (m *seenSet) sweep(now time.Time) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if now.After(m.swept) {
		m.swept = now
	}
	maps.DeleteFunc(m.expiry, func(_ replayKey, expires uint32) bool { return int64(expires) < now.Unix() })
}
