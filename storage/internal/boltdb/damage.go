package boltdb

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"
	"io"
	"os"
	"runtime/debug"
	"syscall"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

// errDamaged advises a restore, which revives what was withdrawn since the
// backup. So it is only for faults in the file's content.
var errDamaged = errors.New("the file is damaged; restore it from a backup")

// explainOpen says whose fault it is that bbolt could not open a file.
func explainOpen(err error) error {
	if errors.Is(err, bolterrors.ErrTimeout) {
		return ErrLocked
	}
	if errors.Is(err, syscall.ENOMEM) {
		return fmt.Errorf("the file cannot be mapped into memory: %w; raise the limit on address space (ulimit -v, LimitAS)", err)
	}
	if _, ofTheSystem := errors.AsType[syscall.Errno](err); ofTheSystem {
		return err
	}
	return fmt.Errorf("%w: %w", err, errDamaged)
}

// checkFile looks for the damage that bbolt itself would pass over.
func checkFile(file *os.File, bolt *bbolt.DB) error {
	info, err := file.Stat()
	if err != nil {
		return err
	}
	return bolt.View(func(tx *bbolt.Tx) error {
		if info.Size() < tx.Size() {
			return fmt.Errorf("it is truncated to %d of %d bytes: %w", info.Size(), tx.Size(), errDamaged)
		}
		return checkHeads(file, bolt.Info().PageSize)
	})
}

// checkHeads verifies both of the file's meta pages. If the newer is damaged, bbolt
// silently takes the older, which undoes a commit that may have been a withdrawal.
// A crash cannot tear one, since it lies within a sector.
func checkHeads(file io.ReaderAt, pageSize int) error {
	const start, size = 16, 56 // After the page's header; the checksum follows.
	for page := range 2 {
		meta := make([]byte, size+8)
		if _, err := file.ReadAt(meta, int64(page*pageSize+start)); err != nil {
			return err
		}
		sum := fnv.New64a()
		sum.Write(meta[:size])
		if sum.Sum64() != binary.NativeEndian.Uint64(meta[size:]) {
			return fmt.Errorf("its head fails its checksum: %w", errDamaged)
		}
	}
	return nil
}

// guard turns the panics and memory faults with which bbolt meets a damaged
// file into errors. Any other package's code must run under [table.Contain].
func guard(fn func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%v: %w", cause, errDamaged)
		}
	}()
	return fn()
}

// noteDamage is deferred by each method that a transaction's function calls, so
// that bbolt's panic is not taken for that function's own.
func (t *tx) noteDamage(err *error) {
	if cause := recover(); cause != nil {
		t.damage = fmt.Errorf("%v: %w", cause, errDamaged)
		*err = t.damage
	}
}
