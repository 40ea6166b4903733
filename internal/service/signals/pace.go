package signals

import (
	"sync"
	"time"

	"github.com/ucpidp/ucp-idp/storage"
)

// An endpoint behind a token bucket takes a short burst and then asks for a pause.
// Sent to in bursts, it would get one burst for each pause, far below its rate.
const (
	// shortBurst is the number of events below which a turn that was cut short starts the spacing.
	shortBurst = 10
	firstGap   = 20 * time.Millisecond
	longestGap = time.Second
)

// gaps holds the time to leave between two events, for each business that has a backlog and needs that.
type gaps struct {
	mu         sync.Mutex
	byBusiness map[storage.BusinessID]time.Duration
}

func (g *gaps) of(id storage.BusinessID) time.Duration {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.byBusiness[id]
}

func (g *gaps) set(id storage.BusinessID, gap time.Duration) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if gap == 0 {
		delete(g.byBusiness, id)
		return
	}
	g.byBusiness[id] = gap
}

// nextGap widens the gap after a turn in which the endpoint took some events and
// then limited the rate. It narrows it after a turn that ended for another reason.
func nextGap(gap time.Duration, taken, loaded int, limited bool) time.Duration {
	switch {
	case taken == 0 || taken == loaded:
		return 0
	case !limited:
		return gap * 19 / 20
	case gap > 0:
		return min(gap*5/4, longestGap)
	case taken < shortBurst:
		return firstGap
	}
	return 0
}
