package signals

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// maxTurns bounds the businesses that are being served at once, and so the sockets.
	maxTurns = 1024
	// patience is how long an endpoint may keep a turn waiting while all places are taken.
	patience = time.Second
	// claimedAtOnce is how many outboxes one write claims, and how many turns may wait for the store before that.
	claimedAtOnce = 32
)

var errMadeRoom = errors.New("the endpoint had not answered when its place was needed")

// turns are those that are running. When there is no room for another, those
// that hang make some, so that dead endpoints cannot keep a live one waiting.
type turns struct {
	mu      sync.Mutex
	ended   *sync.Cond
	running map[*runningTurn]struct{}
}

type runningTurn struct {
	cancel context.CancelCauseFunc
	// sent is when the request in flight was sent, or nil if there is none.
	sent atomic.Pointer[time.Time]
	// sending is set from the turn's read of the store to its write.
	sending atomic.Bool
}

func newTurns() *turns {
	t := &turns{running: map[*runningTurn]struct{}{}}
	t.ended = sync.NewCond(&t.mu)
	return t
}

func (t *turns) room() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return max(maxTurns-len(t.running), 0)
}

func (t *turns) waitForTheStore(ctx context.Context) {
	for t.atTheStore() >= claimedAtOnce && ctx.Err() == nil {
		time.Sleep(5 * time.Millisecond)
	}
}

func (t *turns) atTheStore() (n int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for turn := range t.running {
		if !turn.sending.Load() {
			n++
		}
	}
	return n
}

func (t *turns) start(ctx context.Context, run func(context.Context, *runningTurn)) {
	ctx, cancel := context.WithCancelCause(ctx)
	turn := &runningTurn{cancel: cancel}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.running[turn] = struct{}{}
	go func() {
		defer t.end(turn)
		run(ctx, turn)
	}()
}

func (t *turns) end(turn *runningTurn) {
	turn.cancel(nil)
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.running, turn)
	t.ended.Broadcast()
}

func (t *turns) dropHanging() {
	t.mu.Lock()
	defer t.mu.Unlock()
	for turn := range t.running {
		if sent := turn.sent.Load(); sent != nil && time.Since(*sent) > patience {
			turn.cancel(errMadeRoom)
		}
	}
}

func (t *turns) wait() {
	t.mu.Lock()
	defer t.mu.Unlock()
	for len(t.running) > 0 {
		t.ended.Wait()
	}
}
