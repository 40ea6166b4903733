package storage

import (
	"errors"
	"testing"
	"time"
)

// Two sweeps can read the clock in one order and take the lock in the other.
func TestOvertakenSweepRevivesNoName(t *testing.T) {
	seen := &seenSet{expiry: map[replayKey]uint32{}}
	expires := time.Now()
	if _, err := seen.claim(replayKey{1}, expires); err != nil {
		t.Fatal(err)
	}
	seen.sweep(expires.Add(time.Second))
	seen.sweep(expires.Add(-time.Second))
	if _, err := seen.claim(replayKey{1}, expires); !errors.Is(err, ErrReplayed) {
		t.Fatalf("second use: got %v, want %v", err, ErrReplayed)
	}
}
