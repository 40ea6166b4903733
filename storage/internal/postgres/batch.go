package postgres

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

const (
	maxBatch = 128
	// crowd is how many jobs must wait for a batch to begin beside another.
	crowd = 12
)

// A batcher lets the jobs that arrive during one round trip share the next. A lone job waits for
// nobody. No job joins a batch that has begun, so each sees all that was committed before it arrived.
type batcher[J any] struct {
	// limit is the time in which a job is answered, counted from its arrival.
	limit time.Duration
	// lanes is how many batches may run at a time.
	lanes int
	run   func(context.Context, []J) error

	mu      sync.Mutex
	waiting []*waiter[J]
	running int
}

type waiter[J any] struct {
	job      J
	deadline time.Time
	done     chan error
}

// do returns the error of the batch in which the job ran.
func (b *batcher[J]) do(ctx context.Context, job J) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	w := &waiter[J]{job: job, deadline: time.Now().Add(b.limit), done: make(chan error, 1)}
	b.mu.Lock()
	b.waiting = append(b.waiting, w)
	if b.running == 0 || b.running < b.lanes && len(b.waiting)%crowd == 0 {
		b.running++
		go b.work()
	}
	b.mu.Unlock()
	return <-w.done
}

func (b *batcher[J]) work() {
	for batch := b.take(); len(batch) > 0; batch = b.take() {
		jobs := make([]J, len(batch))
		for i, w := range batch {
			jobs[i] = w.job
		}
		ctx, cancel := context.WithDeadline(context.Background(), batch[0].deadline)
		err := table.Contain(func() error { return b.run(ctx, jobs) })
		cancel()
		for _, w := range batch {
			w.done <- err
		}
	}
}

// take returns the next batch, or none if the worker is to end.
func (b *batcher[J]) take() []*waiter[J] {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.waiting) == 0 || b.running > 1 && len(b.waiting) < crowd {
		b.running--
		return nil
	}
	n := min(len(b.waiting), maxBatch)
	batch := slices.Clone(b.waiting[:n])
	b.waiting = slices.Delete(b.waiting, 0, n)
	return batch
}
