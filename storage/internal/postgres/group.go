package postgres

import (
	"context"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

const (
	// groupSize stays below the 32 rows beyond which a serializable transaction locks the whole table.
	groupSize = 24
	// groupWait keeps one locked record from holding up all that wait.
	groupWait = 100 * time.Millisecond
)

// A groupWrite is one of several writes that share a transaction, and so its round trips and its commit.
type groupWrite struct {
	args []string
	fn   func(table.Tx) error
	err  error
}

// UpdatePlanned is [DB.Update] in a transaction that it shares with others of the same plan. It fails with
// [table.ErrUnplanned], having done nothing, if fn does more than make the plan's reads and put
// records, or if it meets a record that another of the group has put.
func (db *DB) UpdatePlanned(ctx context.Context, plan *table.Plan, args []string, fn func(table.Tx) error) error {
	w := &groupWrite{args: args, fn: fn}
	if err := db.prepare(plan).writers.do(ctx, w); err != nil {
		return err
	}
	return w.err
}

func (db *DB) commitGroup(ctx context.Context, p *planned, group []*groupWrite) error {
	begin := beginWrite + idleAtMost(writeIdleTime) + besideOthers + waitAtMost(groupWait)
	err := db.repeat(ctx, lostRace, func(ctx context.Context, _ int) error {
		return db.transact(ctx, begin, func(t *tx) error { return runGroup(t, p, group) })
	})
	// The database has undone the group. Each tries by itself, so that one bad or locked record fails only its own write.
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok && refusal.SeverityUnlocalized == "ERROR" {
		return table.ErrUnplanned
	}
	return err
}

func runGroup(t *tx, p *planned, group []*groupWrite) error {
	snapshots := make([]*snapshot, len(group))
	for i, w := range group {
		snapshots[i] = &snapshot{args: w.args}
	}
	if err := p.fill(t.ctx, t.pgx, snapshots); err != nil {
		return err
	}
	accepted := puts{}
	for i, w := range group {
		d := &draft{snapshot: snapshots[i], earlier: accepted, own: puts{}}
		w.err = w.fn(d)
		if w.err == nil {
			accepted.addAll(d.own)
		}
	}
	return accepted.store(t)
}

// puts holds records that are yet to be stored, by table and key.
type puts map[*table.Table]map[string]json.RawMessage

func joinKey(key []string) string { return strings.Join(key, "\x00") }

func (p puts) has(t *table.Table, key []string) bool { return p[t][joinKey(key)] != nil }

func (p puts) add(t *table.Table, key string, record json.RawMessage) {
	if p[t] == nil {
		p[t] = map[string]json.RawMessage{}
	}
	p[t][key] = record
}

func (p puts) addAll(more puts) {
	for t, records := range more {
		for key, record := range records {
			p.add(t, key, record)
		}
	}
}

// store goes in order of table and key, so that two replicas' groups cannot wait for each other.
func (p puts) store(t *tx) error {
	byName := func(a, b *table.Table) int { return strings.Compare(a.Name, b.Name) }
	for _, tab := range slices.SortedFunc(maps.Keys(p), byName) {
		var records []any
		for _, key := range slices.Sorted(maps.Keys(p[tab])) {
			records = append(records, p[tab][key])
		}
		if err := t.Put(tab, records...); err != nil {
			return err
		}
	}
	return nil
}

// A draft is one write's [table.Tx]. Its snapshot is from before the group's puts, so it refuses a read that one has outdated.
type draft struct {
	*snapshot
	earlier, own puts
}

func (d *draft) Get(t *table.Table, key []string, into any) (bool, error) {
	if d.earlier.has(t, key) || d.own.has(t, key) {
		return false, table.ErrUnplanned
	}
	return d.snapshot.Get(t, key, into)
}

func (*draft) Scan(*table.Table, table.Range, func(any) error) error { return table.ErrUnplanned }

func (d *draft) Put(t *table.Table, recs ...any) error {
	for _, rec := range recs {
		record, err := json.Marshal(rec)
		if err != nil {
			return err
		}
		d.own.add(t, joinKey(t.KeyOf(rec)), record)
	}
	return nil
}
