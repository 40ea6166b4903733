package limit

import (
	"strconv"
	"testing"
	"time"
)

func TestFloodOfKeysNeitherGrowsTheCacheNorFreesABusyKey(t *testing.T) {
	var limits Keyed
	now := time.Now()
	limits.Allow("busy", now, 1, 1)
	for i := range 5 * maxKeys {
		limits.Allow(strconv.Itoa(i), now, 1, 1)
		if limits.Allow("busy", now, 1, 1) {
			t.Fatalf("the busy key got a new burst after %d other keys", i)
		}
	}
	if limits.buckets.Len() != maxKeys {
		t.Errorf("it holds %d keys", limits.buckets.Len())
	}
}
