// Package limit rate-limits within one process, to bound the work and the disk
// that a flood can claim. Limits on guessing, which replicas must share, are
// the store's allowances instead.
package limit

import (
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"golang.org/x/time/rate"
)

// maxKeys bounds the memory of a Keyed. The key that has been quiet for longest
// makes room, which gives its owner one more burst at worst.
const maxKeys = 20_000

// Keyed holds a token bucket for each key. The zero value is ready.
type Keyed struct {
	mu      sync.Mutex
	buckets *simplelru.LRU[string, *rate.Limiter]
}

// Allow takes one token from the key's bucket.
func (k *Keyed) Allow(key string, now time.Time, perSecond float64, burst int) bool {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.buckets == nil {
		k.buckets, _ = simplelru.NewLRU[string, *rate.Limiter](maxKeys, nil) // It fails only for a size below one.
	}
	bucket, known := k.buckets.Get(key)
	if !known || bucket.Burst() != burst {
		bucket = rate.NewLimiter(rate.Limit(perSecond), burst)
		k.buckets.Add(key, bucket)
	}
	return bucket.AllowN(now, 1)
}

// Intake limits the requests with which strangers can make the IdP store
// something. Such records expire, so their number stays bounded.
type Intake struct{ networks, all Keyed }

// Allow admits 5 requests a second from one network and 100 from all, after bursts of 500 and 5,000.
func (i *Intake) Allow(network string, now time.Time) bool {
	return i.networks.Allow(network, now, 5, 500) && i.all.Allow("", now, 100, 5000)
}
