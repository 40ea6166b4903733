package storage

import (
	"bufio"
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// A backup is gzip around lines of JSON: a head, a line for each record in the
// order of the schema, and a tail that counts them.

const (
	backupKind = "ucp-idp"
	maxLine    = 16 << 20
	// restoreBatch is the number of records in one transaction of a restore.
	restoreBatch = 5000
)

// BackupInfo describes a backup.
type BackupInfo struct {
	Kind    string    `json:"backup"`
	Format  int       `json:"format"`
	Created time.Time `json:"created"`
	// Keyring is sealed with the master key, which no backup holds.
	Keyring string `json:"keyring"`
	Records int    `json:"-"`
}

type backupLine[R any] struct {
	Table   string `json:"table,omitempty"`
	Record  R      `json:"record,omitempty"`
	Records *int   `json:"records,omitempty"`
}

// Backup streams the store as it is at one moment. Writers go on meanwhile.
func (s *Store) Backup(ctx context.Context, w io.Writer) error {
	zip, err := gzip.NewWriterLevel(w, gzip.BestSpeed)
	if err != nil {
		return err
	}
	lines := json.NewEncoder(zip)
	count := 0
	pace := s.newPacer(9, 30*time.Millisecond)
	err = s.transact(ctx, s.engine.Snapshot, func(tx *tx) error {
		err := lines.Encode(BackupInfo{
			Kind:    backupKind,
			Format:  format,
			Created: tx.now,
			Keyring: tx.setting(settingKeyring),
		})
		for _, r := range schema {
			t := r.describe()
			if err == nil && tx.err == nil {
				err = tx.engine.Scan(t, table.Range{}, func(rec any) error {
					count++
					if count%500 == 0 {
						pace.giveWay()
					}
					return lines.Encode(backupLine[any]{Table: t.Name, Record: rec})
				})
			}
		}
		return err
	})
	if err != nil {
		return err
	}
	return errors.Join(lines.Encode(backupLine[any]{Records: &count}), zip.Close())
}

// NoteBackup records that a whole backup has just been saved.
func (s *Store) NoteBackup(ctx context.Context) error {
	return s.write(ctx, func(tx *tx) error {
		tx.setSetting(settingBackup, tx.now.Format(time.RFC3339))
		return nil
	})
}

// LastBackup returns the time of the last NoteBackup, or zero.
func (s *Store) LastBackup(ctx context.Context) (time.Time, error) {
	noted, err := s.readSetting(ctx, settingBackup)
	if err != nil || noted == "" {
		return time.Time{}, err
	}
	return time.Parse(time.RFC3339, noted)
}

// VerifyBackup reads a whole backup, and says what is wrong with it, if anything.
func VerifyBackup(r io.Reader) (BackupInfo, error) {
	return readBackup(r, func(BackupInfo) error { return nil }, func(*table.Table, any) error { return nil })
}

func readBackup(r io.Reader, head func(BackupInfo) error, each func(*table.Table, any) error) (info BackupInfo, _ error) {
	damaged := func(cause error) error {
		if errors.Is(cause, io.ErrUnexpectedEOF) || errors.Is(cause, io.EOF) {
			return errors.New("the backup is truncated")
		}
		return fmt.Errorf("the backup is damaged, or is not one: %w", cause)
	}
	zip, err := gzip.NewReader(r)
	if err != nil {
		return info, damaged(err)
	}
	lines := bufio.NewScanner(zip)
	lines.Buffer(nil, maxLine)
	next := func(v any) error {
		more := lines.Scan()
		if err := lines.Err(); err != nil { // A failed read can leave half a line.
			return err
		}
		if !more {
			return io.EOF
		}
		return json.Unmarshal(lines.Bytes(), v)
	}
	if err := next(&info); err != nil {
		return info, damaged(err)
	}
	if info.Kind != backupKind {
		return info, damaged(errors.New("it has no head"))
	}
	if info.Format < 1 {
		return info, damaged(errors.New("its head names no format"))
	}
	if info.Format > format {
		return info, table.NewerFormat("backup", info.Format, format)
	}
	if err := head(info); err != nil {
		return info, err
	}
	for tables := schema; ; info.Records++ {
		var line backupLine[json.RawMessage]
		if err := next(&line); err != nil {
			return info, damaged(err)
		}
		if line.Records != nil {
			counted := *line.Records
			err := next(&line) // Reading on checks gzip's checksum.
			if err != nil && !errors.Is(err, io.EOF) {
				return info, damaged(err)
			}
			if err == nil || counted != info.Records {
				return info, damaged(errors.New("its tail is wrong"))
			}
			return info, nil
		}
		i := slices.IndexFunc(tables, func(r anyRows) bool { return r.describe().Name == line.Table })
		if i < 0 {
			return info, damaged(fmt.Errorf("record %d is out of place", info.Records+1))
		}
		tables = tables[i:]
		t := tables[0].describe()
		rec := t.New()
		if err := json.Unmarshal(line.Record, rec); err != nil {
			return info, damaged(err)
		}
		if err := each(t, rec); err != nil {
			return info, err
		}
	}
}
