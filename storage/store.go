// Package storage holds the IdP's records and the operations on them.
//
// Every method of [Store] is one atomic step, named for what it means, and
// reports success only once it is durable. The operations are written once,
// over tables that bbolt and PostgreSQL both provide, so the two stores cannot
// differ in their rules.
//
// An operation that takes a function calls it inside its transaction, perhaps
// more than once. That function must be quick and must not use the store.
// An operation that takes a [Session] acts for that session's buyer, and fails
// with [ErrSignedOut] if the session has ended meanwhile.
package storage

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/storage/internal/boltdb"
	"github.com/ucpidp/ucp-idp/storage/internal/postgres"
	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// Errors that operations share.
var (
	ErrNotFound    = errors.New("not found")
	ErrExists      = errors.New("already exists")
	ErrSignedOut   = errors.New("the session has ended")
	ErrUnavailable = errors.New("the store is unavailable")
	ErrLocked      = boltdb.ErrLocked
)

// Options say which store to open.
type Options struct {
	// File is the path of a bbolt file, which is created if it is missing.
	File string
	// URL names a PostgreSQL database, and takes the place of File.
	URL string
	// Now is the clock; the default is [time.Now].
	Now func() time.Time
	// AcceptClock opens a store that has seen a later time than now.
	AcceptClock bool
	// Progress, if set, is told in words how a migration or a backup is going.
	Progress func(string)
	// BeforeMigration, if set, gets the sealed keyring of a store that is about to
	// be migrated. Its error leaves the store as it is, for the older release.
	BeforeMigration func(keyring string) error
}

func (o Options) mayMigrate(keyring string) error {
	if o.BeforeMigration == nil || keyring == "" {
		return nil
	}
	return o.BeforeMigration(keyring)
}

func (o Options) report(text string) {
	if o.Progress != nil {
		o.Progress(text)
	}
}

// A Store is an open store. It is safe for concurrent use.
type Store struct {
	engine table.Engine
	// shared is the engine again, if that is PostgreSQL.
	shared *postgres.DB
	clock  steadyClock
	// exchanges counts them, so that a backup can give way.
	exchanges atomic.Int64
	// inherited is the replay horizon that an earlier process or a restore left.
	inherited int64
	// seen is nil unless this process has the store to itself.
	seen *seenSet
	// worker names this process in the jobs that it holds, and stepping keeps it to one batch at a time.
	worker   string
	stepping sync.Mutex
	sweeping sync.Mutex
}

// Open opens a store. It migrates one of an older format, and refuses a newer.
func Open(ctx context.Context, opts Options) (*Store, error) {
	s, err := open(ctx, opts, func(tx *tx) error {
		if tx.setting(settingRestoring) != "" {
			return errors.New("a restore into this store did not finish; run `idp restore` again")
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if err := s.upgrade(ctx, opts); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// open opens a store, if check accepts what it holds.
func open(ctx context.Context, opts Options, check func(*tx) error) (*Store, error) {
	if err := checkSchema(); err != nil {
		return nil, err
	}
	s := &Store{clock: steadyClock{source: opts.Now}, worker: secret.ID("")}
	if opts.Now == nil {
		s.clock.source = time.Now
	}
	var err error
	if opts.URL != "" {
		beforeChange := func(keyring string) error {
			if err := opts.mayMigrate(keyring); err != nil {
				return err
			}
			opts.report("changing the tables; this waits for any backup of the database that is running")
			return nil
		}
		if s.shared, err = postgres.Open(ctx, opts.URL, format, beforeChange); err != nil {
			return nil, fmt.Errorf("database: %w", err)
		}
		s.engine = s.shared
		if err := s.shared.CheckColumns(ctx, allTables()); err != nil {
			return nil, errors.Join(fmt.Errorf("database: %w", err), s.Close())
		}
	} else {
		if s.engine, err = boltdb.Open(opts.File, opts.report); err != nil {
			return nil, fmt.Errorf("store %s: %w", opts.File, err)
		}
		s.seen = &seenSet{expiry: map[replayKey]uint32{}}
	}
	err = s.write(ctx, func(tx *tx) error {
		if _, err := tx.storedFormat(); err != nil {
			return err
		}
		if tx.setting(settingFormat) == "" {
			tx.setSetting(settingFormat, strconv.Itoa(format))
		}
		if err := s.clock.resume(tx, opts.AcceptClock); err != nil {
			return err
		}
		s.inherited = tx.horizon()
		return check(tx)
	})
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// Exists reports whether there is a store, of any format, and neither makes nor migrates one.
func Exists(ctx context.Context, opts Options) (bool, error) {
	if opts.URL != "" {
		found, err := postgres.HasStore(ctx, opts.URL)
		if err != nil {
			return false, fmt.Errorf("database: %w", err)
		}
		return found, nil
	}
	_, err := os.Lstat(opts.File)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	return err == nil, err
}

// Close releases the store.
func (s *Store) Close() error { return s.engine.Close() }

// Compact rewrites a bbolt file without its free pages. It fails with [ErrLocked] if the file is open.
func Compact(file string) error {
	if err := boltdb.Compact(file); err != nil {
		return fmt.Errorf("store %s: %w", file, err)
	}
	return nil
}

// Now returns the time by which the store judges expiry, at the precision that it keeps. It never goes back.
func (s *Store) Now() time.Time {
	now, _ := s.clock.now() // Every operation reports a clock that has stepped back.
	return now
}

// Ping reports whether the store can be read.
func (s *Store) Ping(ctx context.Context) error {
	return s.read(ctx, func(tx *tx) error {
		tx.setting(settingFormat)
		return nil
	})
}

// DatabaseTime returns the time by PostgreSQL's clock, or zero for a store in a file.
func (s *Store) DatabaseTime(ctx context.Context) (time.Time, error) {
	if s.shared == nil {
		return time.Time{}, nil
	}
	return s.shared.Now(ctx)
}

// A Query asks for one page of a list.
type Query struct {
	// Search keeps the entries that contain this text, in any letter case.
	Search string
	// After is the Next of the page before.
	After string
	// Limit is the size of the page: 50 by default, 1,000 at most.
	Limit int
}

// A Page is part of a list. Next is empty on the last one.
type Page[R any] struct {
	Items []*R
	Next  string
}
