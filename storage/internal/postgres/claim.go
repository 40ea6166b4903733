package postgres

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"
)

// claimAll goes in order of digest, so that two batches cannot wait for each other.
const claimAll = `INSERT INTO idp_replays (digest, expires)
	SELECT * FROM unnest($1::text[], $2::timestamptz[]) ORDER BY 1
	ON CONFLICT (digest) DO UPDATE SET expires = excluded.expires WHERE idp_replays.expires <= $3
	RETURNING digest`

type claim struct {
	digest       string
	now, expires time.Time
	won          bool
}

// Claim stores a replay record, and reports whether there was none that still counts.
func (db *DB) Claim(ctx context.Context, digest string, now, expires time.Time) (first bool, _ error) {
	c := &claim{digest: digest, now: now, expires: expires}
	if err := db.claims.do(ctx, c); err != nil {
		return false, err
	}
	return c.won, nil
}

// storeClaims lets only the first of a batch's claims to one digest win.
func (db *DB) storeClaims(ctx context.Context, batch []*claim) error {
	first := map[string]*claim{}
	var digests []string
	var expiries []time.Time
	earliest := batch[0].now
	for _, c := range batch {
		if c.now.Before(earliest) {
			earliest = c.now
		}
		if first[c.digest] == nil {
			first[c.digest] = c
			digests = append(digests, c.digest)
			expiries = append(expiries, c.expires)
		}
	}
	rows, err := db.pool.Query(ctx, claimAll, digests, expiries, earliest)
	if err != nil {
		return db.afterFailure(err)
	}
	stored, err := pgx.CollectRows(rows, pgx.RowTo[string])
	for _, digest := range stored {
		first[digest].won = true
	}
	return db.afterFailure(err)
}
