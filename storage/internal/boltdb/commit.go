package boltdb

import (
	"context"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// maxGroup bounds the number of writes that share a commit.
const maxGroup = 256

type write struct {
	fn   func(table.Tx) error
	err  error
	done chan struct{}
}

// Update implements [table.Engine]. Writes that arrive during a commit share
// the next one, and a lone write waits for nobody.
func (db *DB) Update(ctx context.Context, fn func(table.Tx) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	w := &write{fn: fn, done: make(chan struct{})}
	select {
	case db.writes <- w:
		<-w.done
		return w.err
	case <-db.closing:
		return bolterrors.ErrDatabaseNotOpen
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (db *DB) commitLoop() {
	for {
		select {
		case <-db.closing:
			return
		case first := <-db.writes:
			group := db.gather(first)
			err := guard(func() error { return db.commit(group) })
			for _, w := range group {
				if err != nil { // Even a refusal may rest on a neighbour's write that is now lost.
					w.err = err
				}
				close(w.done)
			}
		}
	}
}

func (db *DB) gather(first *write) []*write {
	group := []*write{first}
	for len(group) < maxGroup {
		select {
		case w := <-db.writes:
			group = append(group, w)
		default:
			return group
		}
	}
	return group
}

func (db *DB) commit(group []*write) error {
	btx, err := db.bolt.Begin(true)
	if err != nil {
		return err
	}
	defer btx.Rollback()
	changed := false
	for _, w := range group {
		t := &tx{bolt: btx}
		w.err = w.fn(t)
		if t.damage != nil {
			return t.damage
		}
		if w.err == nil {
			changed = changed || len(t.journal) > 0
		} else if err := t.undo(); err != nil {
			return err
		}
	}
	if !changed {
		return nil
	}
	db.readers.suspend()
	defer db.readers.resume()
	return btx.Commit()
}

// A change remembers what one key held, so that a write that fails can leave
// its group's transaction as it found it.
type change struct {
	bucket   *bbolt.Bucket
	key, old []byte
}

// set stores value under key, or deletes the key if value is nil.
func (t *tx) set(b *bbolt.Bucket, key, value []byte) error {
	t.journal = append(t.journal, change{bucket: b, key: key, old: b.Get(key)})
	return assign(b, key, value)
}

func (t *tx) undo() error {
	for i := len(t.journal) - 1; i >= 0; i-- {
		c := t.journal[i]
		if err := assign(c.bucket, c.key, c.old); err != nil {
			return err
		}
	}
	return nil
}

func assign(b *bbolt.Bucket, key, value []byte) error {
	if value == nil {
		return b.Delete(key)
	}
	return b.Put(key, value)
}
