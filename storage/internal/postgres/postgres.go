// Package postgres keeps tables in a PostgreSQL database that replicas share.
//
// Each record is a row, with a column for each field; a zero value is NULL. Rows
// travel as JSON, which the database maps to and from those columns by name. The
// busiest reads are planned instead (plan.go), and many requests share one statement.
// The only state in a session is pgx's prepared statements, which the URL can turn off.
package postgres

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/ucpidp/ucp-idp/internal/base/request"
	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

const (
	// A database that does not answer in these times counts as away.
	readTime  = 2 * time.Second
	writeTime = 5 * time.Second
	// A replica that is silent in a transaction for these times counts as frozen. The one for a write
	// leaves time to the writes that wait for it. The long one is for those without a time limit.
	readIdleTime  = 10 * time.Second
	writeIdleTime = 2 * time.Second
	longIdleTime  = 5 * time.Minute
)

// PostgreSQL's error codes.
const (
	codeReadOnly           = "25006"
	codeUnknownStatement   = "26000"
	codeUnknownTable       = "42P01"
	codeDuplicateTable     = "42P07"
	codeDuplicateStatement = "42P05"
)

const poolerHint = "behind a pooler in transaction mode, add default_query_exec_mode=exec to the URL"

// DB is a pool of connections.
type DB struct {
	pool  *pgxpool.Pool
	queue *fairQueue
	// gate names the view that every transaction reads first. It fails on a
	// standby, and is gone once the database has been migrated to a later format.
	gate string

	claims *batcher[*claim]
	mu     sync.Mutex
	plans  map[*table.Plan]*planned
}

// Open connects, and brings the tables up to a format. Before it changes those
// of an existing store, it calls beforeChange with that store's sealed keyring.
func Open(ctx context.Context, url string, format int, beforeChange func(keyring string) error) (*DB, error) {
	config, err := parseURL(url)
	if err != nil {
		return nil, err
	}
	pool, err := pgxpool.NewWithConfig(ctx, config)
	if err != nil {
		return nil, err
	}
	db := &DB{
		pool:  pool,
		queue: newFairQueue(int(config.MaxConns)),
		gate:  fmt.Sprint("idp_format_", format),
		plans: map[*table.Plan]*planned{},
	}
	db.claims = &batcher[*claim]{limit: writeTime, size: 128, lanes: 2, run: db.storeClaims}
	if err := db.bringUpTo(ctx, format, beforeChange); err != nil {
		pool.Close()
		return nil, err
	}
	return db, nil
}

// Close closes the pool.
func (db *DB) Close() error {
	db.pool.Close()
	return nil
}

// within runs fn under a time limit, which includes its wait in the queue.
func (db *DB) within(ctx context.Context, limit time.Duration, fn func(context.Context) error) error {
	if !table.HasNoTimeout(ctx) {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, limit)
		defer cancel()
	}
	err := db.queue.do(ctx, request.From(ctx).Sender(), fn)
	return db.afterFailure(err)
}

// afterFailure adds a hint to an error. If the server has gone or has stopped
// being the primary, it drops every connection, so that this costs one failure and not ten.
func (db *DB) afterFailure(err error) error {
	refusal, refused := errors.AsType[*pgconn.PgError](err)
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		db.pool.Reset()
	case !refused:
	case refusal.SeverityUnlocalized == "FATAL" || refusal.Code == codeReadOnly:
		db.pool.Reset()
	case refusal.Code == codeDuplicateStatement || refusal.Code == codeUnknownStatement:
		return fmt.Errorf("%w; %s", err, poolerHint)
	case refusal.Code == codeUnknownTable && strings.Contains(refusal.Message, db.gate):
		return fmt.Errorf("%w; the database has been migrated to a later format, so run a newer idp", err)
	}
	return err
}

// idleAtMost keeps a replica that freezes, or loses its host, from keeping its locks.
func idleAtMost(limit time.Duration) string {
	return fmt.Sprint("; SET LOCAL idle_in_transaction_session_timeout = ", limit.Milliseconds())
}

func (db *DB) transact(ctx context.Context, begin string, fn func(*tx) error) error {
	begin += "; SELECT is_primary FROM " + db.gate
	return pgx.BeginTxFunc(ctx, db.pool, pgx.TxOptions{BeginQuery: begin}, func(t pgx.Tx) error { return fn(&tx{ctx: ctx, pgx: t}) })
}

// View implements [table.Engine].
func (db *DB) View(ctx context.Context, fn func(table.Tx) error) error {
	idle := readIdleTime
	if table.HasNoTimeout(ctx) {
		idle = longIdleTime
	}
	return db.within(ctx, readTime, func(ctx context.Context) error {
		return db.transact(ctx, "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"+idleAtMost(idle), func(t *tx) error { return fn(t) })
	})
}

// Snapshot implements [table.Engine].
func (db *DB) Snapshot(ctx context.Context, fn func(table.Tx) error) error {
	return db.View(table.WithoutTimeout(ctx), fn)
}

// Now returns the time by the database's clock.
func (db *DB) Now(ctx context.Context) (now time.Time, _ error) {
	err := db.within(ctx, readTime, func(ctx context.Context) error {
		return db.pool.QueryRow(ctx, "SELECT clock_timestamp()").Scan(&now)
	})
	return now, err
}
