// Package durable writes files so that a crash leaves all of one or none of it.
package durable

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"runtime"
)

// Create writes a new file that only its owner can read. It fails with
// [io/fs.ErrExist] rather than replace one.
func Create(path string, write func(io.Writer) error) error {
	draft, err := os.CreateTemp(filepath.Dir(path), ".new-*")
	if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	if err := errors.Join(write(draft), draft.Sync(), draft.Close()); err != nil {
		return err
	}
	if err := os.Link(draft.Name(), path); err != nil {
		return err
	}
	return SyncDir(filepath.Dir(path))
}

// SyncDir makes the names in a folder durable.
func SyncDir(dir string) error {
	if runtime.GOOS == "windows" { // Windows cannot sync a folder.
		return nil
	}
	d, err := os.Open(dir) //nolint:gosec // The operator names it.
	if err != nil {
		return err
	}
	return errors.Join(d.Sync(), d.Close())
}
