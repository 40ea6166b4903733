package boltdb

import (
	"context"
	"errors"
	"os"
	"path/filepath"

	"go.etcd.io/bbolt"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// writingRoom is the disk space that a passing copy must leave to the store itself.
const writingRoom = 64 << 20

var errNoRoom = errors.New("the disk has no room for a copy of the store")

// Snapshot implements [table.Engine].
//
// bbolt reuses no page while a reader is open, so beside a slow reader every
// commit makes the file longer. The reader therefore gets a copy, which takes
// only as long as the disk needs. Without room for one it reads the store itself,
// since a full disk is when a backup is needed most.
func (db *DB) Snapshot(ctx context.Context, fn func(table.Tx) error) error {
	copied, err := db.passingCopy()
	if err != nil {
		db.report("the backup reads the store itself, which makes the file grow meanwhile, because no copy could be made: " + err.Error())
		return db.View(ctx, fn)
	}
	defer copied.Close() //nolint:errcheck // It was only read.
	return guard(func() error {
		return copied.View(func(btx *bbolt.Tx) error { return fn(newReader(btx)) })
	})
}

// passingCopy opens a copy that has no name, so that not even a crash leaves it behind.
func (db *DB) passingCopy() (*bbolt.DB, error) {
	if err := db.checkRoom(); err != nil {
		return nil, err
	}
	file, err := os.CreateTemp(filepath.Dir(db.bolt.Path()), ".copy-*")
	if err != nil {
		return nil, err
	}
	os.Remove(file.Name())
	if err := db.copyTo(file); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return bbolt.Open(file.Name(), 0, &bbolt.Options{ReadOnly: true, OpenFile: handOver(file)})
}

// SaveCopy writes a copy of the store beside it, in place of any file of that name.
func (db *DB) SaveCopy(name string) error {
	if err := db.checkRoom(); err != nil {
		return err
	}
	return writeBeside(db.bolt.Path(), name, db.copyTo)
}

func (db *DB) checkRoom() error {
	free, known := freeSpace(filepath.Dir(db.bolt.Path()))
	return db.bolt.View(func(btx *bbolt.Tx) error {
		if known && free < btx.Size()+writingRoom {
			return errNoRoom
		}
		return nil
	})
}

func (db *DB) copyTo(file *os.File) error {
	return db.bolt.View(func(btx *bbolt.Tx) error {
		_, err := btx.WriteTo(file)
		return err
	})
}
