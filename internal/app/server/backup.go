package server

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/rs/zerolog"

	"github.com/ucpidp/ucp-idp/storage"
)

// Restore checks a whole backup, and that the master key opens it, before it writes anything.
func (d Data) Restore(ctx context.Context, backup io.ReadSeeker) (storage.BackupInfo, error) {
	info, err := storage.VerifyBackup(backup)
	if err != nil {
		return info, err
	}
	if _, err := backup.Seek(0, io.SeekStart); err != nil {
		return info, err
	}
	return d.RestoreStream(ctx, backup)
}

// RestoreStream writes as it reads. If the stream breaks off, it removes a file that it has made. Any
// other store then stays shut until a restore has finished.
func (d Data) RestoreStream(ctx context.Context, backup io.Reader) (storage.BackupInfo, error) {
	isNewFile := false
	info, err := storage.RestoreIf(ctx, d.storeOptions(), backup, func(head storage.BackupInfo) error {
		master, err := d.Master()
		if err != nil {
			return err
		}
		if !master.Opens(head.Keyring) {
			return errors.New("the master key is not the one that this backup was sealed with; give that with --master-key-file or IDP_MASTER_KEY")
		}
		isNewFile = d.Database == "" && !exists(d.StoreFile())
		return d.prepareDir()
	})
	isAnothers := errors.Is(err, storage.ErrLocked) || errors.Is(err, storage.ErrExists)
	if err != nil && isNewFile && !isAnothers && exists(d.StoreFile()) {
		err = errors.Join(err, os.Remove(d.StoreFile()))
	}
	return info, err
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
