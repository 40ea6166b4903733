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
	"strconv"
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
	giveWay := s.pacer()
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
						giveWay()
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

// pacer returns a function for a long job to call between its steps. While
// exchanges keep the server busy, it makes the job sleep for most of the time.
func (s *Store) pacer() func() {
	seen := s.exchanges.Load()
	began := time.Now()
	return func() {
		now := s.exchanges.Load()
		if now-seen > 10 {
			time.Sleep(min(9*time.Since(began), 30*time.Millisecond))
		}
		seen = now
		began = time.Now()
	}
}

// VerifyBackup reads a whole backup, and says what is wrong with it, if anything.
func VerifyBackup(r io.Reader) (BackupInfo, error) {
	return readBackup(r, func(*table.Table, any) error { return nil })
}

func readBackup(r io.Reader, each func(*table.Table, any) error) (info BackupInfo, _ error) {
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

var errOccupied = fmt.Errorf("a store %w there, and a restore never overwrites one; use an empty data folder or database", ErrExists)

// isUntouched reports whether nobody has ever been added, so that the store's keys have signed nothing.
func (tx *tx) isUntouched() bool {
	first := table.Range{Limit: 1}
	parties := len(businesses.scanAll(tx, first)) + len(clients.scanAll(tx, first)) + len(buyers.scanAll(tx, first))
	traces := len(removals.scanAll(tx, first)) + len(apiTokens.scanAll(tx, first)) + len(applications.scanAll(tx, first)) +
		len(upstreams.scanAll(tx, first))
	return parties+traces == 0
}

// Restore fills a new store from a backup, which the caller has verified, and
// migrates it if the backup is of an older format. It never overwrites a store that is in use.
// Until it has finished the store cannot be opened, and
// Restore can be run again.
func Restore(ctx context.Context, opts Options, r io.Reader) (err error) {
	ctx = table.WithoutTimeout(ctx)
	opts.BeforeMigration = func(string) error { return errOccupied }
	s, err := open(ctx, opts, func(tx *tx) error {
		if tx.setting(settingRestoring) == "" && !tx.isUntouched() {
			return errOccupied
		}
		tx.setSetting(settingRestoring, "yes")
		for _, name := range []string{settingMigration, settingIssuer, settingMailState} {
			settings.clear(tx, under(name))
		}
		return nil
	})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.Close()) }()
	for _, t := range slices.Backward(schema[1:]) { // What an earlier attempt left.
		if err := s.drain(ctx, t.empty); err != nil {
			return err
		}
	}
	var into *table.Table
	var batch []any
	flush := func() error {
		defer func() { batch = batch[:0] }()
		return s.write(ctx, func(tx *tx) error {
			if len(batch) > 0 {
				tx.err = tx.engine.Put(into, batch...)
			}
			return nil
		})
	}
	info, err := readBackup(r, func(t *table.Table, rec any) (err error) {
		if t != into || len(batch) == restoreBatch {
			err = flush()
		}
		into = t
		batch = append(batch, rec)
		return err
	})
	if err != nil {
		return err
	}
	if err := flush(); err != nil {
		return err
	}
	if info.Format < format {
		if err := s.migrate(ctx, opts.report); err != nil {
			return err
		}
	}
	return s.write(ctx, func(tx *tx) error {
		// The backup knows nothing of assertions and proofs that were used after it, or were only in memory.
		tx.setSetting(settingHorizon, strconv.FormatInt(tx.now.Unix(), 10))
		settings.clear(tx, under(settingRestoring))
		return nil
	})
}
