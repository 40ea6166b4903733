package postgres

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

const maxAttempts = 100

// beginWrite turns sequential scans off, because they lock a whole table against
// every other writer, which matters while tables are small.
const beginWrite = "BEGIN ISOLATION LEVEL SERIALIZABLE; SET LOCAL enable_seqscan = off"

// Writes take turns by locking a view. LOCK takes no snapshot, so a transaction
// that has waited sees what those before it wrote. No mode here conflicts with
// ACCESS SHARE, which pg_dump holds on the view for as long as it runs.
const (
	// besideOthers waits only for a write that runs alone.
	besideOthers = "; LOCK idp_turnstile IN ROW SHARE MODE"
	// besideNoLarge also waits for a large write in the background.
	besideNoLarge = "; LOCK idp_turnstile IN SHARE MODE"
	// besideNoBackground waits for every write in the background.
	besideNoBackground = "; LOCK idp_turnstile IN SHARE ROW EXCLUSIVE MODE"
	// alone waits for all of those, and so cannot lose a race to one.
	alone = "; LOCK idp_turnstile IN EXCLUSIVE MODE"
)

func turnOf(size table.Size) string {
	switch size {
	case table.Small:
		return besideNoLarge
	case table.Large:
		return besideNoBackground
	}
	return besideOthers
}

// waitAtMost bounds the wait for each lock that is asked for after it.
func waitAtMost(limit time.Duration) string {
	return fmt.Sprint("; SET LOCAL lock_timeout = ", limit.Milliseconds())
}

// lostRace lists the codes of a serialization failure, a deadlock, and a key
// that was taken or deleted after it was checked.
var lostRace = []string{"40001", "40P01", "23505", "23503"}

// gaveUpWaiting lists the codes of a lock's time-out. PostgreSQL sometimes reports one as a cancelled statement, which is the second.
var gaveUpWaiting = []string{"55P03", "57014"}

// Update implements [table.Engine].
func (db *DB) Update(ctx context.Context, fn func(table.Tx) error) error {
	if table.HasNoTimeout(ctx) {
		// It may be costly to repeat, so it waits for rows. It takes no turn, or a write that runs alone would wait for its end.
		return db.repeat(ctx, lostRace, func(ctx context.Context, _ int) error {
			return db.transact(ctx, beginWrite+idleAtMost(longIdleTime), func(t *tx) error { return fn(t) })
		})
	}
	hasPrecedence := false
	return db.repeat(ctx, slices.Concat(lostRace, gaveUpWaiting), func(ctx context.Context, attempt int) error {
		return db.transact(ctx, beginAttempt(attempt, table.SizeOf(ctx), hasPrecedence), func(t *tx) error {
			err := fn(t)
			hasPrecedence = hasPrecedence || t.hasPrecedence
			return err
		})
	})
}

// beginAttempt returns the statements that begin a write's nth attempt.
//
// Two writes may lock the same rows in opposite orders. PostgreSQL looks for such a deadlock only
// after a second, and only a superuser can change that. So a write soon stops waiting, and begins
// again. It waits longer each time, so that of two, the one that has lost more often wins.
//
// A write with precedence makes every third attempt alone. Its attempts in between need not wait for a slow write to end.
func beginAttempt(n int, size table.Size, hasPrecedence bool) string {
	const firstWait = 50 * time.Millisecond
	begin := beginWrite + idleAtMost(writeIdleTime)
	wait := waitAtMost(time.Duration(n) * firstWait)
	if hasPrecedence && n%3 == 0 {
		// In its turn it can meet only a write without a time limit, and all others would wait for that one too.
		return begin + wait + alone + waitAtMost(firstWait)
	}
	return begin + turnOf(size) + wait
}

// repeat makes attempts for as long as they fail with one of the codes, and there is time.
func (db *DB) repeat(ctx context.Context, codes []string, attempt func(ctx context.Context, n int) error) error {
	return db.within(ctx, writeTime, func(ctx context.Context) error {
		for n := 1; ; n++ {
			err := attempt(ctx, n)
			refusal, refused := errors.AsType[*pgconn.PgError](err)
			if !refused || !slices.Contains(codes, refusal.Code) || n == maxAttempts {
				return err
			}
			select {
			case <-time.After(rand.N(time.Millisecond << min(n, 6))): //nolint:gosec // Jitter.
			case <-ctx.Done():
				return err
			}
		}
	})
}
