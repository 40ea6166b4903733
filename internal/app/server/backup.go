package server

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"

	"github.com/rs/zerolog"

	"github.com/ucpidp/ucp-idp/storage"
)

// Restore checks a whole backup, and that the master key opens it, before it writes anything.
func (d Data) Restore(ctx context.Context, backup io.ReadSeeker) (storage.BackupInfo, error) {
	info, err := storage.VerifyBackup(backup)
	if err != nil {
		return info, err
	}
	master, err := d.Master()
	if err != nil {
		return info, err
	}
	if !master.Opens(info.Keyring) {
		return info, errors.New("the master key is not the one that this backup was sealed with; give that with --master-key-file or IDP_MASTER_KEY")
	}
	if _, err := backup.Seek(0, io.SeekStart); err != nil {
		return info, err
	}
	opts, err := d.options()
	if err != nil {
		return info, err
	}
	return info, storage.Restore(ctx, opts, backup)
}

// RotateMaster seals the store with the key in a file, which it makes if need
// be. The key is on disk before the store needs it, so a crash loses nothing.
func (d Data) RotateMaster(ctx context.Context, file string) (err error) {
	if err := d.MustExist(ctx); err != nil {
		return err
	}
	store, ring, err := d.open(ctx, zerolog.Nop())
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, store.Close()) }()
	next, err := Data{MasterKeyFile: file}.Master()
	if errors.Is(err, fs.ErrNotExist) {
		next, err = newMasterFile(file)
	}
	if err != nil {
		return err
	}
	if current, err := d.Master(); err != nil || current == next {
		return fmt.Errorf("%s holds the present master key; name a new file", file)
	}
	if err := ring.Reseal(ctx, next); err != nil {
		return err
	}
	return store.Audit(ctx, "command line", "master-key.rotate", "")
}
