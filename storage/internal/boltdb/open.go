// Package boltdb keeps tables in a bbolt file.
//
// A table is a bucket of checksummed CBOR records, and each of its indexes is a
// bucket of empty values. A key is its parts, each followed by a zero byte.
package boltdb

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"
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
	readers readers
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
		return cmp.Or(err, checkHeads(path, db.bolt.Info().PageSize))
	})
	if err != nil {
		return errors.Join(err, db.bolt.Close())
	}
	return nil
}

// checkHeads verifies both of the file's meta pages. If the newer is damaged, bbolt
// silently takes the older, which undoes a commit that may have been a withdrawal.
// A crash cannot tear one, since it lies within a sector.
func checkHeads(path string, pageSize int) error {
	const start, size = 16, 56 // After the page's header; the checksum follows.
	file, err := os.Open(path) //nolint:gosec // The operator names it.
	if err != nil {
		return err
	}
	defer file.Close()
	for page := range 2 {
		meta, sum := make([]byte, size+8), fnv.New64a()
		if _, err := file.ReadAt(meta, int64(page*pageSize+start)); err != nil {
			return err
		}
		if sum.Write(meta[:size]); sum.Sum64() != binary.NativeEndian.Uint64(meta[size:]) {
			return fmt.Errorf("its head fails its checksum: %w", errDamaged)
		}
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

// Close waits for the commit in progress and releases the file.
func (db *DB) Close() error {
	close(db.closing)
	db.writer.Wait()
	db.readers.suspend()
	return db.bolt.Close()
}
