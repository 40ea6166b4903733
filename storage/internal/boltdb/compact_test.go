package boltdb

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
)

// A process that waited for the lock during a compaction holds the old file, which nobody else will read again.
func TestFileThatWasReplacedAfterItWasOpenedIsRefused(t *testing.T) {
	path := filepath.Join(t.TempDir(), "idp.db")
	if err := create(path); err != nil {
		t.Fatal(err)
	}
	waiting, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer waiting.Close()
	if err := checkNotReplaced(waiting); err != nil {
		t.Fatal(err)
	}
	if err := Compact(path); err != nil {
		t.Fatal(err)
	}
	if err := checkNotReplaced(waiting); !errors.Is(err, ErrLocked) {
		t.Errorf("got %v", err)
	}
}
