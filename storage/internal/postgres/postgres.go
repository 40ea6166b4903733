// Package postgres keeps tables in a PostgreSQL database that replicas share.
//
// Each record is a row, with a column for each field; a zero value is NULL. Rows
// travel as JSON, which the database maps to and from those columns by name.
// The only state in a session is pgx's prepared statements, which the URL can turn off.
package postgres

import (
	"cmp"
	"context"
	"embed"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/pressly/goose/v3"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

//go:embed migrations/*.sql
var migrations embed.FS

const (
	// A database that does not answer in these times counts as away.
	readTime  = 2 * time.Second
	writeTime = 5 * time.Second
	// migrationLock is an advisory lock's key: "ucp-idp" in ASCII.
	migrationLock = 0x7563702d696470
)

const poolerHint = "behind a pooler in transaction mode, add default_query_exec_mode=exec to the URL"

// DB is a pool of connections.
type DB struct{ pool *pgxpool.Pool }

// Open connects, and brings the schema up to date.
func Open(ctx context.Context, url string) (*DB, error) {
	if !strings.HasPrefix(url, "postgres://") && !strings.HasPrefix(url, "postgresql://") {
		return nil, errors.New("the URL must start with postgres://")
	}
	config, err := pgxpool.ParseConfig(url)
	if err != nil { // Its text could hold a password that was not percent-encoded.
		return nil, errors.New("the URL cannot be read; check its parameters, and percent-encode special characters")
	}
	config.ConnConfig.ConnectTimeout = cmp.Or(config.ConnConfig.ConnectTimeout, readTime)
	// A standby may lag, and so hold a consent that has been withdrawn. This replaces the URL's target_session_attrs.
	config.ConnConfig.ValidateConnect = requireWritable
	config.ConnConfig.RuntimeParams["timezone"] = "UTC"
	if !strings.Contains(url, "pool_max_conns") {
		config.MaxConns = 10
	}
	pool, err := pgxpool.NewWithConfig(ctx, config)
	if err != nil {
		return nil, err
	}
	if err := migrate(ctx, config.ConnConfig); err != nil {
		pool.Close()
		return nil, err
	}
	return &DB{pool}, nil
}

func requireWritable(ctx context.Context, conn *pgconn.PgConn) error {
	if err := pgconn.ValidateConnectTargetSessionAttrsReadWrite(ctx, conn); err != nil {
		return fmt.Errorf("only a writable primary may serve, never a standby: %w", err)
	}
	return nil
}

// migrate lets one replica at a time run goose. The lock belongs to a
// transaction, so it ends with a crash, and holds through a pooler.
func migrate(ctx context.Context, config *pgx.ConnConfig) error {
	db := stdlib.OpenDB(*config)
	defer db.Close()
	lock, err := db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer lock.Rollback() //nolint:errcheck // It only releases the lock.
	if _, err := lock.ExecContext(ctx, "SELECT pg_advisory_xact_lock($1)", int64(migrationLock)); err != nil {
		return err
	}
	files, err := fs.Sub(migrations, "migrations")
	if err != nil {
		return err
	}
	provider, err := goose.NewProvider(goose.DialectPostgres, db, files)
	if err == nil {
		_, err = provider.Up(ctx)
	}
	if err != nil {
		return fmt.Errorf("migrate: %w", err)
	}
	return nil
}

// Close closes the pool.
func (db *DB) Close() error {
	db.pool.Close()
	return nil
}

// within runs fn under a time limit. A lost connection makes the pool drop the
// others too, so that a database which has restarted costs one failure, not ten.
func (db *DB) within(ctx context.Context, limit time.Duration, fn func(context.Context) error) error {
	if !table.IsUnhurried(ctx) {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, limit)
		defer cancel()
	}
	err := fn(ctx)
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok && refusal.Severity == "FATAL" || errors.Is(err, io.ErrUnexpectedEOF) {
		db.pool.Reset()
	} else if ok && (refusal.Code == "42P05" || refusal.Code == "26000") { // A prepared statement is another session's.
		return fmt.Errorf("%w; %s", err, poolerHint)
	}
	return err
}

func (db *DB) transact(ctx context.Context, begin string, fn func(table.Tx) error) error {
	// A replica that freezes or loses its host must not keep its locks.
	if begin += "; SET LOCAL idle_in_transaction_session_timeout = "; table.IsUnhurried(ctx) {
		begin += "'5min'"
	} else {
		begin += "'10s'"
	}
	return pgx.BeginTxFunc(ctx, db.pool, pgx.TxOptions{BeginQuery: begin}, func(t pgx.Tx) error { return fn(&tx{ctx, t}) })
}

// View implements [table.Engine].
func (db *DB) View(ctx context.Context, fn func(table.Tx) error) error {
	return db.within(ctx, readTime, func(ctx context.Context) error {
		return db.transact(ctx, "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY", fn)
	})
}

// Snapshot implements [table.Engine].
func (db *DB) Snapshot(ctx context.Context, fn func(table.Tx) error) error {
	return db.View(table.Unhurried(ctx), fn)
}

// conflicts are the errors of a transaction that lost a race: a serialization
// failure, a deadlock, and a key that was taken or deleted after it was checked.
var conflicts = []string{"40001", "40P01", "23505", "23503"}

// Update implements [table.Engine]. Sequential scans are off because they lock
// a whole table against every other writer, which matters while tables are small.
func (db *DB) Update(ctx context.Context, fn func(table.Tx) error) error {
	return db.within(ctx, writeTime, func(ctx context.Context) error {
		for attempt := 1; ; attempt++ {
			err := db.transact(ctx, "BEGIN ISOLATION LEVEL SERIALIZABLE; SET LOCAL enable_seqscan = off", fn)
			if refusal, ok := errors.AsType[*pgconn.PgError](err); !ok || !slices.Contains(conflicts, refusal.Code) || attempt == 100 {
				return err
			}
			select {
			case <-time.After(rand.N(time.Millisecond << min(attempt, 6))): //nolint:gosec // Jitter.
			case <-ctx.Done():
				return err
			}
		}
	})
}
