// Package boltdb keeps tables in a bbolt file.
//
// A table is a bucket of packed and checksummed records, and each of its indexes is a
// bucket of empty values. A key is its parts, each followed by a zero byte.
package boltdb

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"syscall"
	"time"

	"go.etcd.io/bbolt"

	"github.com/ucpidp/ucp-idp/internal/base/durable"
)

// ErrLocked means that another process has the file open.
var ErrLocked = errors.New("in use by another process")

// mapSizes are the amounts of address space to reserve, in order of preference.
// Growing the map makes a writer wait for every reader, and new readers for the
// writer. The smaller ones serve where address space is limited; zero maps just the file.
var mapSizes = []int{1 << (30 + 6*(strconv.IntSize/64)), 1 << 30, 0}

// DB is an open file.
type DB struct {
	bolt    *bbolt.DB
	writes  chan *write
	closing chan struct{}
	writer  sync.WaitGroup
	readers readers
	// report tells the operator something in words.
	report func(string)
}

// Open opens the file at path, creating it if there is none.
func Open(path string, report func(string)) (*DB, error) {
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		if err := create(path); err != nil {
			return nil, err
		}
	}
	bolt, err := openFile(path)
	if err != nil {
		return nil, err
	}
	db := &DB{bolt: bolt, writes: make(chan *write), closing: make(chan struct{}), report: report}
	db.writer.Go(db.commitLoop)
	return db, nil
}

// openFile locks and maps a file that exists.
func openFile(path string) (bolt *bbolt.DB, err error) {
	for _, size := range mapSizes {
		err = guard(func() (err error) {
			bolt, err = mapFile(path, size)
			return err
		})
		if !errors.Is(err, syscall.ENOMEM) {
			break
		}
	}
	return bolt, err
}

func mapFile(path string, mapSize int) (*bbolt.DB, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if info.Size() == 0 { // bbolt would take this for a new store.
		return nil, fmt.Errorf("it is empty: %w", errDamaged)
	}
	file, err := os.OpenFile(path, os.O_RDWR, 0) //nolint:gosec // The operator names it.
	if err != nil {
		return nil, err
	}
	bolt, err := bbolt.Open(path, 0, &bbolt.Options{
		Timeout:         200 * time.Millisecond,
		InitialMmapSize: mapSize,
		FreelistType:    bbolt.FreelistMapType,
		OpenFile:        handOver(file),
	})
	if err != nil {
		return nil, explainOpen(err)
	}
	if err := checkNotReplaced(file); err != nil {
		return nil, errors.Join(err, bolt.Close())
	}
	if err := checkFile(file, bolt); err != nil {
		return nil, errors.Join(err, bolt.Close())
	}
	return bolt, nil
}

// handOver has bbolt use a file that is already open, and close it.
func handOver(file *os.File) func(string, int, os.FileMode) (*os.File, error) {
	return func(string, int, os.FileMode) (*os.File, error) { return file, nil }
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

// Alone implements [table.Engine]. The file's lock already keeps other processes out.
func (*DB) Alone(_ context.Context, fn func() error) error { return fn() }

// Close waits for the commit in progress and releases the file.
func (db *DB) Close() error {
	close(db.closing)
	db.writer.Wait()
	db.readers.suspend()
	return db.bolt.Close()
}
