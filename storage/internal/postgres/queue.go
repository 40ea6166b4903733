package postgres

import (
	"context"
	"sync"
)

// A fairQueue stands before the pool, which serves in the order of arrival. One sender's flood
// waits here, so that others find only a few of its operations ahead of them in the pool.
type fairQueue struct {
	// places is how many operations of one sender may be under way.
	places int

	mu      sync.Mutex
	senders map[string]*sender
}

type sender struct {
	underWay chan struct{}
	// operations counts those that are under way or waiting. It needs the queue's lock.
	operations int
}

func newFairQueue(places int) *fairQueue {
	return &fairQueue{places: places, senders: map[string]*sender{}}
}

// do runs an operation when its sender has a free place.
func (q *fairQueue) do(ctx context.Context, name string, operation func(context.Context) error) error {
	s := q.join(name)
	defer q.leave(name, s)
	select {
	case s.underWay <- struct{}{}:
		defer func() { <-s.underWay }()
		return operation(ctx)
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (q *fairQueue) join(name string) *sender {
	q.mu.Lock()
	defer q.mu.Unlock()
	s := q.senders[name]
	if s == nil {
		s = &sender{underWay: make(chan struct{}, q.places)}
		q.senders[name] = s
	}
	s.operations++
	return s
}

func (q *fairQueue) leave(name string, s *sender) {
	q.mu.Lock()
	defer q.mu.Unlock()
	s.operations--
	if s.operations == 0 {
		delete(q.senders, name)
	}
}
