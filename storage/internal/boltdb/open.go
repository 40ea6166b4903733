// Package boltdb keeps tables in a bbolt file.
//
// A table is a bucket of checksummed CBOR records, and each of its indexes is a
// bucket of empty values. A key is its parts, each followed by a zero byte.
package boltdb

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime/debug"
	"strconv"
	"sync"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/ucpidp/ucp-idp/internal/durable"
	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// ErrLocked means that another process has the file open.
var ErrLocked = errors.New("in use by another process")

var errDamaged = errors.New("the file is damaged; restore it from a backup")

// mapSize reserves address space, not memory. Growing the map makes a writer
// wait for every reader, and new readers for the writer.
const mapSize = 1 << (30 + 6*(strconv.IntSize/64))

// DB is an open file.
type DB struct {
	bolt    *bbolt.DB
	writes  chan *write
	closing chan struct{}
	writer  sync.WaitGroup
}

// Open opens the file at path, creating it if there is none.
func Open(path string) (*DB, error) {
	info, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		if err = create(path); err == nil {
			info, err = os.Stat(path)
		}
	}
	if err != nil {
		return nil, err
	}
	if info.Size() == 0 { // bbolt would take this for a new store.
		return nil, fmt.Errorf("it is empty: %w", errDamaged)
	}
	db := &DB{writes: make(chan *write), closing: make(chan struct{})}
	if err := guard(func() error { return db.open(path) }); err != nil {
		return nil, err
	}
	db.writer.Go(db.commitLoop)
	return db, nil
}

// create builds the file under another name, so that a crash cannot leave half of one.
func create(path string) error {
	draft, err := os.CreateTemp(filepath.Dir(path), ".new-*")
	if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	if err := draft.Close(); err != nil {
		return err
	}
	bolt, err := bbolt.Open(draft.Name(), 0o600, nil)
	if err != nil {
		return err
	}
	if err := bolt.Close(); err != nil {
		return err
	}
	if err := os.Link(draft.Name(), path); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return durable.SyncDir(filepath.Dir(path))
}

func (db *DB) open(path string) (err error) {
	db.bolt, err = bbolt.Open(path, 0o600, &bbolt.Options{
		Timeout:         200 * time.Millisecond,
		InitialMmapSize: mapSize,
		FreelistType:    bbolt.FreelistMapType,
	})
	var pathErr *fs.PathError
	switch {
	case errors.Is(err, bolterrors.ErrTimeout):
		return ErrLocked
	case errors.As(err, &pathErr):
		return err
	case err != nil:
		return fmt.Errorf("%w: %w", err, errDamaged)
	}
	err = db.bolt.View(func(tx *bbolt.Tx) error {
		info, err := os.Stat(path)
		if err == nil && info.Size() < tx.Size() {
			return fmt.Errorf("it is truncated to %d of %d bytes: %w", info.Size(), tx.Size(), errDamaged)
		}
		return err
	})
	if err != nil {
		return errors.Join(err, db.bolt.Close())
	}
	return nil
}

// guard turns the panics and memory faults with which bbolt meets a damaged
// file into errors.
func guard(fn func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%v: %w", cause, errDamaged)
		}
	}()
	return fn()
}

// View implements [table.Engine].
func (db *DB) View(_ context.Context, fn func(table.Tx) error) error {
	return guard(func() error {
		return db.bolt.View(func(btx *bbolt.Tx) error { return fn(&tx{bolt: btx}) })
	})
}

// Close waits for the commit in progress and releases the file.
func (db *DB) Close() error {
	close(db.closing)
	db.writer.Wait()
	return db.bolt.Close()
}
