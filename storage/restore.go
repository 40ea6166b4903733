package storage

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

var errOccupied = fmt.Errorf("a store %w there, and a restore never overwrites one that has been used; use an empty data folder or database", ErrExists)

// isUntouched reports whether nobody has ever been added, so that the store's keys have signed nothing.
func (tx *tx) isUntouched() bool {
	first := table.Range{Limit: 1}
	parties := len(businesses.scanAll(tx, first)) + len(clients.scanAll(tx, first)) + len(buyers.scanAll(tx, first))
	traces := len(removals.scanAll(tx, first)) + len(apiTokens.scanAll(tx, first)) + len(applications.scanAll(tx, first)) +
		len(upstreams.scanAll(tx, first))
	return parties+traces == 0
}

// Restore fills a new store from a backup, and migrates it if the backup is of an older format. It never
// overwrites a store that is in use. Until it has finished the store cannot be opened, and Restore can be run again.
func Restore(ctx context.Context, opts Options, r io.Reader) error {
	_, err := RestoreIf(ctx, opts, r, func(BackupInfo) error { return nil })
	return err
}

// RestoreIf is Restore for a stream that can be read only once. It touches nothing unless accept passes the backup's head.
func RestoreIf(ctx context.Context, opts Options, r io.Reader, accept func(BackupInfo) error) (info BackupInfo, err error) {
	ctx = table.WithoutTimeout(ctx)
	var into restoring
	begin := func(head BackupInfo) error {
		if err := accept(head); err != nil {
			return err
		}
		return into.open(ctx, opts)
	}
	info, err = readBackup(r, begin, func(t *table.Table, rec any) error { return into.add(ctx, t, rec) })
	if err == nil {
		err = into.finish(ctx, opts, info)
	}
	if into.store != nil {
		err = errors.Join(err, into.store.Close())
	}
	return info, err
}

// restoring is a store that is being filled, with the records that are not yet written.
type restoring struct {
	store *Store
	table *table.Table
	batch []any
}

func (r *restoring) open(ctx context.Context, opts Options) (err error) {
	opts.BeforeMigration = func(string) error { return errOccupied }
	r.store, err = open(ctx, opts, func(tx *tx) error {
		if tx.setting(settingRestoring) == "" && !tx.isUntouched() {
			return errOccupied
		}
		tx.setSetting(settingRestoring, "yes")
		for _, name := range []string{settingMigration, settingIssuer, settingMailState, settingBackup} {
			settings.clear(tx, under(name))
		}
		return nil
	})
	if err != nil {
		return err
	}
	for _, t := range slices.Backward(schema[1:]) { // What an earlier attempt left.
		if err := r.store.drain(ctx, t.empty); err != nil {
			return err
		}
	}
	return nil
}

func (r *restoring) add(ctx context.Context, t *table.Table, rec any) (err error) {
	if t != r.table || len(r.batch) == restoreBatch {
		err = r.flush(ctx)
	}
	r.table = t
	r.batch = append(r.batch, rec)
	return err
}

func (r *restoring) flush(ctx context.Context) error {
	defer func() { r.batch = r.batch[:0] }()
	return r.store.write(ctx, func(tx *tx) error {
		if len(r.batch) > 0 {
			tx.err = tx.engine.Put(r.table, r.batch...)
		}
		return nil
	})
}

func (r *restoring) finish(ctx context.Context, opts Options, info BackupInfo) error {
	if err := r.flush(ctx); err != nil {
		return err
	}
	if info.Format < format {
		if err := r.store.migrate(ctx, opts.report); err != nil {
			return err
		}
	}
	return r.store.write(ctx, func(tx *tx) error {
		// The backup knows nothing of assertions and proofs that were used after it, or were only in memory.
		tx.setSetting(settingHorizon, strconv.FormatInt(tx.now.Unix(), 10))
		settings.clear(tx, under(settingRestoring))
		return nil
	})
}
