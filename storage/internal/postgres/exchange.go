package postgres

import (
	"context"
	"encoding/json"
	"errors"
	"reflect"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// The two statements here keep an exchange to one round trip, and a replay record to one more.

// exchangeRows fetches every row that an exchange can look at. It decides
// nothing: the store's one piece of code does that, reading from these rows.
const exchangeRows = `
WITH t AS (SELECT * FROM idp_access_tokens WHERE digest = $2),
     f AS (SELECT * FROM idp_families WHERE id = (SELECT family FROM t)),
     b AS (SELECT * FROM idp_businesses WHERE issuer = $3 OR issuer = $4 OR host = $5)
          SELECT 'access_tokens', row_to_json(t)::text FROM t
UNION ALL SELECT 'families', row_to_json(f)::text FROM f
UNION ALL SELECT 'businesses', row_to_json(b)::text FROM b
UNION ALL SELECT 'clients', row_to_json(r)::text FROM idp_clients r WHERE id = $1
UNION ALL SELECT 'buyers', row_to_json(r)::text FROM idp_buyers r WHERE id = (SELECT buyer FROM f)
UNION ALL SELECT 'links', row_to_json(r)::text FROM idp_links r WHERE (buyer, client) = ((SELECT buyer FROM f), (SELECT client FROM f))
UNION ALL SELECT 'consents', row_to_json(r)::text FROM f, b,
          LATERAL (SELECT * FROM idp_consents WHERE buyer = f.buyer AND client = $1 AND business = b.id OFFSET 0) r
UNION ALL SELECT 'blocks', row_to_json(r)::text FROM f, b,
          LATERAL (SELECT * FROM idp_blocks WHERE buyer = f.buyer AND business = b.id OFFSET 0) r
UNION ALL SELECT 'gate', '' FROM %s WHERE NOT is_primary`

// ViewExchange is View for an exchange by a client, with a token, at a business
// that has one of two issuers or a host.
func (db *DB) ViewExchange(ctx context.Context, fn func(table.Tx) error, client, token, issuer, otherIssuer, host string) error {
	args := []any{client, token, issuer, otherIssuer, host}
	for i, arg := range []string{client, token, issuer, otherIssuer, host} {
		if !table.Storable(arg) {
			args[i] = ""
		}
	}
	var fetched snapshot
	err := db.within(ctx, readTime, func(ctx context.Context) error {
		rows, err := db.pool.Query(ctx, db.exchangeRows, args...)
		if err != nil {
			return err
		}
		fetched, err = pgx.CollectRows(rows, func(row pgx.CollectableRow) (*fetchedRow, error) {
			values := row.RawValues()
			return &fetchedRow{table: string(values[0]), json: slices.Clone(values[1])}, nil
		})
		return err
	})
	if err != nil {
		return err
	}
	return fn(fetched)
}

// A snapshot is a read-only [table.Tx] over a few rows.
type snapshot []*fetchedRow

type fetchedRow struct {
	table string
	json  []byte
	rec   any
}

var errSnapshot = errors.New("an exchange's snapshot serves only lookups")

func (snapshot) Put(*table.Table, ...any) error                         { return errSnapshot }
func (snapshot) FillIndex(*table.Table, string, ...any) error           { return errSnapshot }
func (snapshot) Delete(*table.Table, ...[]string) error                 { return errSnapshot }
func (snapshot) GetAll(*table.Table, [][]string, func(any) error) error { return errSnapshot }

func (s snapshot) each(t *table.Table, fn func(rec any) error) error {
	for _, row := range s {
		if row.table != t.Name {
			continue
		}
		if row.rec == nil {
			row.rec = t.New()
			if err := json.Unmarshal(row.json, row.rec); err != nil {
				return err
			}
		}
		if err := fn(row.rec); err != nil {
			return err
		}
	}
	return nil
}

func (s snapshot) Get(t *table.Table, key []string, into any) (found bool, _ error) {
	err := s.each(t, func(rec any) error {
		if slices.Equal(t.KeyOf(rec), key) {
			found = true
			reflect.ValueOf(into).Elem().Set(reflect.ValueOf(rec).Elem())
		}
		return nil
	})
	return found, err
}

func (s snapshot) Scan(t *table.Table, r table.Range, each func(any) error) error {
	if r.Index == "" || len(r.Prefix) != 1 {
		return errSnapshot
	}
	return s.each(t, func(rec any) error {
		if value := table.Field(rec, t.Column(r.Index)).String(); value == "" || value != r.Prefix[0] {
			return nil
		}
		return each(rec)
	})
}

// Claim stores a replay record, and reports whether there was none that still counts.
func (db *DB) Claim(ctx context.Context, digest string, now, expires time.Time) (first bool, _ error) {
	err := db.within(ctx, writeTime, func(ctx context.Context) error {
		result, err := db.pool.Exec(ctx, `INSERT INTO idp_replays (digest, expires) VALUES ($1, $2)
			ON CONFLICT (digest) DO UPDATE SET expires = $2 WHERE idp_replays.expires <= $3`, digest, expires, now)
		first = result.RowsAffected() == 1
		return err
	})
	return first, err
}
