package boltdb

import (
	"context"
	"slices"
	"sync"

	"go.etcd.io/bbolt"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// readers keeps read transactions for reuse between two commits, with the buckets
// that they have opened. None is reused once a commit has begun, so each shows
// exactly what a new one would.
type readers struct {
	mu   sync.Mutex
	idle []*tx
	// epoch rises when a commit begins and when it ends, so it is odd during one.
	epoch int
}

func (r *readers) take() (t *tx, epoch int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if last := len(r.idle) - 1; last >= 0 {
		t = r.idle[last]
		r.idle = r.idle[:last]
	}
	return t, r.epoch
}

func (r *readers) release(t *tx, epoch int) {
	r.mu.Lock()
	keep := epoch == r.epoch && epoch%2 == 0
	if keep {
		r.idle = append(r.idle, t)
	}
	r.mu.Unlock()
	if !keep {
		t.bolt.Rollback()
	}
}

func (r *readers) suspend() {
	r.mu.Lock()
	idle := r.idle
	r.idle = nil
	r.epoch++
	r.mu.Unlock()
	for _, t := range idle {
		t.bolt.Rollback()
	}
}

func (r *readers) resume() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.epoch++
}

// View implements [table.Engine].
func (db *DB) View(_ context.Context, fn func(table.Tx) error) error {
	return guard(func() error {
		t, epoch := db.readers.take()
		if t == nil {
			btx, err := db.bolt.Begin(false)
			if err != nil {
				return err
			}
			t = newReader(btx)
		}
		defer db.readers.release(t, epoch)
		return fn(t)
	})
}

func newReader(btx *bbolt.Tx) *tx {
	return &tx{bolt: btx, cursors: map[string]*bbolt.Cursor{}}
}

func (t *tx) scanEach(tab *table.Table, r table.Range, each func(any) error) error {
	for _, value := range slices.Compact(slices.Sorted(slices.Values(r.AnyOf))) {
		if err := t.Scan(tab, table.Range{Index: r.Index, Prefix: []string{value}}, each); err != nil {
			return err
		}
	}
	return nil
}
