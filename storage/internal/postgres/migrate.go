package postgres

import (
	"context"
	"database/sql"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/pressly/goose/v3"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

//go:embed migrations/*.sql
var migrations embed.FS

// migrationLock is an advisory lock's key: "ucp-idp" in ASCII.
const migrationLock = 0x7563702d696470

// latestGate finds the format of the tables, which is zero before the first gate.
const latestGate = `SELECT coalesce(max(substring(viewname FROM '^idp_format_(\d+)$')::integer), 0)
	FROM pg_views WHERE schemaname = current_schema()`

// Alone implements [table.Engine]. The lock belongs to a transaction, so it
// ends with a crash, and holds through a pooler.
func (db *DB) Alone(ctx context.Context, fn func() error) error {
	conn, err := pgx.ConnectConfig(ctx, db.pool.Config().ConnConfig)
	if err != nil {
		return err
	}
	defer conn.Close(context.WithoutCancel(ctx))
	lock := fmt.Sprintf("BEGIN; SET LOCAL idle_in_transaction_session_timeout = 0; SELECT pg_advisory_xact_lock(%d)", migrationLock)
	return pgx.BeginTxFunc(ctx, conn, pgx.TxOptions{BeginQuery: lock}, func(pgx.Tx) error { return fn() })
}

// bringUpTo takes no lock, and no further connection, if the tables have the format already.
func (db *DB) bringUpTo(ctx context.Context, format int, beforeChange func(keyring string) error) error {
	var found int
	if err := db.pool.QueryRow(ctx, latestGate).Scan(&found); err != nil {
		return db.afterFailure(err)
	}
	if found == format {
		return nil
	}
	return db.Alone(ctx, func() error { return db.migrate(ctx, format, beforeChange) })
}

// migrate changes the tables. The store migrates the records in them.
func (db *DB) migrate(ctx context.Context, format int, beforeChange func(keyring string) error) error {
	conns := stdlib.OpenDB(*db.pool.Config().ConnConfig)
	defer conns.Close()
	var found int
	if err := conns.QueryRowContext(ctx, latestGate).Scan(&found); err != nil {
		return db.afterFailure(err)
	}
	if found > format {
		return table.NewerFormat("store", found, format)
	}
	if found < format {
		keyring, err := storedKeyring(ctx, conns)
		if err == nil && keyring != "" {
			err = beforeChange(keyring)
		}
		if err != nil {
			return err
		}
	}
	files, err := fs.Sub(migrations, "migrations")
	if err != nil {
		return err
	}
	// Another program in the same schema may use goose's own table, as format 1 did.
	options := []goose.ProviderOption{goose.WithTableName("idp_migrations")}
	if begun, err := hasTables(ctx, conns); err != nil {
		return err
	} else if begun {
		options = append(options, goose.WithExcludeVersions([]int64{1}))
	}
	provider, err := goose.NewProvider(goose.DialectPostgres, conns, files, options...)
	if err != nil {
		return err
	}
	_, err = provider.Up(ctx)
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok && refusal.Code == codeDuplicateTable {
		return fmt.Errorf("%s, and is another program's; use an empty database, or an empty schema with search_path=NAME in the URL", refusal.Message)
	} else if err != nil {
		return fmt.Errorf("migrate: %w", err)
	}
	return nil
}

// hasTables reports whether the first migration has run, by a table that no other program would have.
func hasTables(ctx context.Context, conns *sql.DB) (found bool, _ error) {
	err := conns.QueryRowContext(ctx, `SELECT count(*) > 0 FROM pg_tables
		WHERE schemaname = current_schema() AND tablename IN ('use_batches', 'idp_use_batches')`).Scan(&found)
	return found, err
}

// HasStore reports whether a database holds a store that has its keys.
func HasStore(ctx context.Context, url string) (bool, error) {
	config, err := parseURL(url)
	if err != nil {
		return false, err
	}
	conns := stdlib.OpenDB(*config.ConnConfig)
	defer conns.Close()
	keyring, err := storedKeyring(ctx, conns)
	return keyring != "", err
}

// storedKeyring reads the keyring of a store of any format, or returns "" if there is none.
func storedKeyring(ctx context.Context, conns *sql.DB) (keyring string, _ error) {
	if begun, err := hasTables(ctx, conns); err != nil || !begun {
		return "", err
	}
	const settingsTable = `SELECT coalesce(min(tablename), '') FROM pg_tables
		WHERE schemaname = current_schema() AND tablename IN ('idp_settings', 'settings')`
	var name string
	if err := conns.QueryRowContext(ctx, settingsTable).Scan(&name); err != nil || name == "" {
		return "", err
	}
	query := "SELECT coalesce(min(value), '') FROM " + name + " WHERE name = 'keyring'" // It is one of the two names above.
	err := conns.QueryRowContext(ctx, query).Scan(&keyring)
	return keyring, err
}

// CheckColumns fails if the database lacks a column of these tables. Rows travel
// as JSON, so a field without a column would be dropped without an error.
func (db *DB) CheckColumns(ctx context.Context, tables []*table.Table) error {
	rows, err := db.pool.Query(ctx, `SELECT relname || '.' || attname FROM pg_attribute JOIN pg_class c ON c.oid = attrelid
		WHERE relkind = 'r' AND relname LIKE 'idp%' AND pg_table_is_visible(c.oid) AND NOT attisdropped`)
	if err != nil {
		return db.afterFailure(err)
	}
	present, err := pgx.CollectRows(rows, pgx.RowTo[string])
	if err != nil {
		return db.afterFailure(err)
	}
	for _, t := range tables {
		for _, column := range t.Columns {
			if !slices.Contains(present, nameOf(t)+"."+column) {
				return fmt.Errorf("the table %s has no column %s", nameOf(t), column)
			}
		}
	}
	return nil
}
