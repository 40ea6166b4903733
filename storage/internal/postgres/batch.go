package postgres

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// A batch begins beside another only if a crowd waits, or if that other has stalled.
const (
	crowd   = 12
	stalled = 50 * time.Millisecond
)

// A batcher lets the jobs that arrive during one round trip share the next. A lone job waits for
// nobody. No job joins a batch that has begun, so each sees all that was committed before it arrived.
type batcher[J any] struct {
	// limit is the time in which a job is answered, counted from its arrival.
	limit time.Duration
	// size bounds the jobs in a batch, and lanes the batches that run at a time.
	size, lanes int
	run         func(context.Context, []J) error

	mu      sync.Mutex
	waiting []*waiter[J]
	// running is in the order in which they began.
	running []*batch[J]
}

type waiter[J any] struct {
	job      J
	deadline time.Time
	done     chan error
}

type batch[J any] struct {
	waiters []*waiter[J]
	began   time.Time
}

// do returns the error of the batch in which the job ran.
func (b *batcher[J]) do(ctx context.Context, job J) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	w := &waiter[J]{job: job, deadline: time.Now().Add(b.limit), done: make(chan error, 1)}
	b.mu.Lock()
	b.waiting = append(b.waiting, w)
	if next := b.begin(); next != nil {
		go b.work(next)
	}
	b.mu.Unlock()
	return <-w.done
}

// begin returns the next batch, or nil if it is not time for one. The caller holds the lock.
func (b *batcher[J]) begin() *batch[J] {
	now := time.Now()
	// A batch ends at its first job's deadline, so a job that is nearly out of time would fail the others.
	for len(b.waiting) > 0 && b.waiting[0].deadline.Sub(now) < b.limit/4 {
		b.waiting[0].done <- context.DeadlineExceeded
		b.waiting = b.waiting[1:]
	}
	switch {
	case len(b.waiting) == 0 || len(b.running) == b.lanes:
		return nil
	case len(b.running) > 0 && len(b.waiting) < crowd && now.Sub(b.running[0].began) < stalled:
		return nil
	}
	n := min(len(b.waiting), b.size)
	next := &batch[J]{waiters: slices.Clone(b.waiting[:n]), began: now}
	b.waiting = slices.Delete(b.waiting, 0, n)
	b.running = append(b.running, next)
	return next
}

func (b *batcher[J]) work(current *batch[J]) {
	for current != nil {
		b.answer(current.waiters)
		b.mu.Lock()
		b.running = slices.DeleteFunc(b.running, func(other *batch[J]) bool { return other == current })
		current = b.begin()
		b.mu.Unlock()
	}
}

func (b *batcher[J]) answer(waiters []*waiter[J]) {
	jobs := make([]J, len(waiters))
	for i, w := range waiters {
		jobs[i] = w.job
	}
	ctx, cancel := context.WithDeadline(context.Background(), waiters[0].deadline)
	defer cancel()
	err := table.Contain(func() error { return b.run(ctx, jobs) })
	for _, w := range waiters {
		w.done <- err
	}
}
