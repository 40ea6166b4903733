package signals

import (
	"testing"
	"time"

	"golang.org/x/time/rate"

	"github.com/ucpidp/ucp-idp/storage"
)

// The turns are played on paper, against the kind of limit that nginx's limit_req sets.
func TestEndpointBehindATokenBucketGetsMostOfItsRate(t *testing.T) {
	const perSecond, seconds = 20, 120
	bucket := rate.NewLimiter(perSecond, 2)
	now := time.Now()
	end := now.Add(seconds * time.Second)
	var gap time.Duration
	delivered := 0
	for now.Before(end) {
		var d storage.Delivery
		for began := now; now.Sub(began) < turnTime && d.Backoff == 0; now = now.Add(gap + time.Millisecond) {
			if bucket.AllowN(now, 1) {
				d.Taken = append(d.Taken, nil)
			} else {
				d.Backoff = time.Second
			}
		}
		delivered += len(d.Taken)
		now = now.Add(d.Backoff)
		gap = nextGap(gap, len(d.Taken), turnEvents, d.Backoff > 0)
	}
	if delivered < perSecond*seconds*7/10 {
		t.Errorf("it got %d a second", delivered/seconds)
	}
}

func TestFailureThatIsNoRateLimitStartsNoSpacing(t *testing.T) {
	if gap := nextGap(0, 3, turnEvents, false); gap != 0 {
		t.Errorf("the gap is %v", gap)
	}
}
