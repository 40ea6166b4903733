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
