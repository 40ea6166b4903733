package boltdb

import (
	"errors"
	"os"
	"path/filepath"

	"go.etcd.io/bbolt"

	"github.com/ucpidp/ucp-idp/internal/base/durable"
)

// compactBatch bounds the bytes that a compaction holds in memory.
const compactBatch = 16 << 20

// Compact rewrites a file that nobody has open, without its free pages.
func Compact(path string) (err error) {
	path, err = filepath.EvalSymlinks(path) // The link must stay one.
	if err != nil {
		return err
	}
	source, err := openFile(path)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, source.Close()) }()
	return writeBeside(path, path, func(draft *os.File) error {
		target, err := bbolt.Open(draft.Name(), 0, &bbolt.Options{NoSync: true, NoGrowSync: true})
		if err != nil {
			return err
		}
		err = guard(func() error { return bbolt.Compact(target, source, compactBatch) })
		return errors.Join(err, target.Close())
	})
}

// writeBeside fills a draft in the folder of a store, whose lock the caller
// holds, and then gives it a name. A crash leaves all of the file or none.
func writeBeside(store, name string, fill func(draft *os.File) error) error {
	info, err := os.Stat(store)
	if err != nil {
		return err
	}
	draftName := store + ".draft"
	os.Remove(draftName)                                                                      // What a crash may have left.
	draft, err := os.OpenFile(draftName, os.O_RDWR|os.O_CREATE|os.O_EXCL, info.Mode().Perm()) //nolint:gosec // The operator names it.
	if err != nil {
		return err
	}
	defer os.Remove(draftName)
	defer draft.Close()
	if err := copyOwner(draft, info); err != nil {
		return err
	}
	if err := fill(draft); err != nil {
		return err
	}
	if err := draft.Sync(); err != nil {
		return err
	}
	if err := os.Rename(draftName, name); err != nil {
		return err
	}
	return durable.SyncDir(filepath.Dir(name))
}

// checkNotReplaced refuses a file that a compaction replaced while we waited for
// its lock. Writes to it would be lost.
func checkNotReplaced(file *os.File) error {
	opened, err := file.Stat()
	if err != nil {
		return err
	}
	named, err := os.Stat(file.Name())
	if err != nil {
		return err
	}
	if !os.SameFile(opened, named) {
		return ErrLocked
	}
	return nil
}
