package storage

import (
	"context"
	"errors"
	"io"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// Tables gives the schema to the tests outside the package.
var Tables = allTables

// TablesClearedByFirstProof names those in which the first proof of an address leaves nothing of an earlier holder.
func TablesClearedByFirstProof() (names []string) {
	for _, r := range schema {
		if d := r.declared(); d.recovery == deletedByRecovery || d.recovery == endedByFirstProof {
			names = append(names, d.name)
		}
	}
	return names
}

const Format = format

func (s *Store) SetFormat(ctx context.Context, value string) error {
	return s.write(ctx, func(tx *tx) error {
		tx.setSetting(settingFormat, value)
		return nil
	})
}

// RestoreUnmigrated leaves a store as the release that wrote the backup would have: without the newer indexes.
func RestoreUnmigrated(ctx context.Context, opts Options, backup io.Reader) error {
	s, err := Open(ctx, opts)
	if err != nil {
		return err
	}
	old := *consents.Table
	old.Indexes = []int{old.Column("business")}
	byTable := map[*table.Table][]any{}
	_, err = readBackup(backup, func(BackupInfo) error { return nil }, func(t *table.Table, rec any) error {
		if t == consents.Table {
			t = &old
		}
		byTable[t] = append(byTable[t], rec)
		return nil
	})
	if err != nil {
		return err
	}
	err = s.write(ctx, func(tx *tx) error {
		for t, recs := range byTable {
			if err := tx.engine.Put(t, recs...); err != nil {
				return err
			}
		}
		return nil
	})
	return errors.Join(err, s.Close())
}
