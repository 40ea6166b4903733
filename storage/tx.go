package storage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// A tx is a transaction whose first failure sticks: later reads find nothing,
// later writes do nothing, and the operation fails with ErrUnavailable whatever
// it concluded. So operations read as their rules, and still fail closed.
type tx struct {
	engine table.Tx
	now    time.Time
	err    error
	ids    int
	// ownCause is what [tx.cause] returns.
	ownCause *cause
}

func (s *Store) read(ctx context.Context, fn func(*tx) error) error {
	return s.transact(ctx, s.engine.View, fn)
}

func (s *Store) write(ctx context.Context, fn func(*tx) error) error {
	return s.transact(ctx, s.engine.Update, func(tx *tx) error {
		if entry, ok := ctx.Value(auditKey{}).(AuditEntry); ok {
			tx.audit(entry)
		}
		return fn(tx)
	})
}

func (s *Store) transact(ctx context.Context, run func(context.Context, func(table.Tx) error) error, fn func(*tx) error) error {
	var verdict error
	err := run(ctx, func(engine table.Tx) error {
		t := &tx{engine: engine}
		t.now, t.err = s.clock.now()
		verdict = table.Contain(func() error { return fn(t) })
		if t.err != nil {
			verdict = nil
			return t.err
		}
		return verdict
	})
	if err == nil || verdict != nil && errors.Is(err, verdict) {
		return err
	}
	return fmt.Errorf("%w: %w", ErrUnavailable, err)
}

// reading and writing run a transaction that has a result.
func reading[T any](ctx context.Context, s *Store, fn func(*tx) (T, error)) (T, error) {
	return result(ctx, s.read, fn)
}

func writing[T any](ctx context.Context, s *Store, fn func(*tx) (T, error)) (T, error) {
	return result(ctx, s.write, fn)
}

func result[T any](ctx context.Context, run func(context.Context, func(*tx) error) error, fn func(*tx) (T, error)) (T, error) {
	var value, zero T
	if err := run(ctx, func(tx *tx) (err error) { value, err = fn(tx); return err }); err != nil {
		return zero, err
	}
	return value, nil
}

// found turns a missing record into ErrNotFound.
func found[R any](rec *R) (*R, error) {
	if rec == nil {
		return nil, ErrNotFound
	}
	return rec, nil
}

// rows is a table of R. If it has an "expires" column, a record is invisible
// from that time on, whether or not it has been swept.
type rows[R any] struct {
	*table.Table
	expires int
}

func rowsOf[R any](name, key, indexes string) rows[R] {
	t := table.Of[R](name, key, indexes)
	return rows[R]{t, slices.Index(t.Columns, "expires")}
}

func (r rows[R]) live(tx *tx, rec *R) bool {
	if r.expires < 0 {
		return true
	}
	expires, _ := table.Field(rec, r.expires).Addr().Interface().(*time.Time)
	return expires.IsZero() || tx.now.Before(*expires)
}

func (r rows[R]) get(tx *tx, key ...string) *R {
	if tx.err != nil {
		return nil
	}
	rec := new(R)
	ok, err := tx.engine.Get(r.Table, key, rec)
	if tx.err = err; err != nil || !ok || !r.live(tx, rec) {
		return nil
	}
	return rec
}

func (r rows[R]) put(tx *tx, recs ...*R) {
	if tx.err == nil {
		tx.err = tx.engine.Put(r.Table, untyped(recs)...)
	}
}

func untyped[R any](recs []*R) []any {
	list := make([]any, len(recs))
	for i, rec := range recs {
		list[i] = rec
	}
	return list
}

// distinct keeps the first record for each key.
func (r rows[R]) distinct(recs []*R) (kept []*R) {
	seen := map[string]bool{}
	for _, rec := range recs {
		if key := strings.Join(r.KeyOf(rec), "\x00"); !seen[key] {
			seen[key] = true
			kept = append(kept, rec)
		}
	}
	return kept
}

func (r rows[R]) remove(tx *tx, recs ...*R) {
	var keys [][]string
	for _, rec := range recs {
		if rec != nil {
			keys = append(keys, r.KeyOf(rec))
		}
	}
	r.removeKeys(tx, keys)
}

func (r rows[R]) removeKeys(tx *tx, keys [][]string) {
	if tx.err == nil {
		tx.err = tx.engine.Delete(r.Table, keys...)
	}
}

// scanAll includes the records that have expired and are not yet swept.
func (r rows[R]) scanAll(tx *tx, within table.Range) (recs []*R) {
	if tx.err != nil {
		return nil
	}
	tx.err = tx.engine.Scan(r.Table, within, collect(&recs))
	return recs
}

// getAll includes the records that have expired too.
func (r rows[R]) getAll(tx *tx, keys [][]string) (recs []*R) {
	if tx.err == nil {
		tx.err = tx.engine.GetAll(r.Table, keys, collect(&recs))
	}
	return recs
}

func (r rows[R]) getLive(tx *tx, keys [][]string) []*R {
	return slices.DeleteFunc(r.getAll(tx, keys), func(rec *R) bool { return !r.live(tx, rec) })
}

// keysOf returns a key for each distinct id, with a prefix before it.
func keysOf[ID ~string](ids []ID, prefix ...string) (keys [][]string) {
	for _, id := range slices.Compact(slices.Sorted(slices.Values(ids))) {
		keys = append(keys, append(slices.Clone(prefix), string(id)))
	}
	return keys
}

// fieldOf returns one value of each record.
func fieldOf[R, V any](recs []*R, field func(*R) V) []V {
	values := make([]V, len(recs))
	for i, rec := range recs {
		values[i] = field(rec)
	}
	return values
}

// mapBy makes a map of records.
func mapBy[K comparable, R any](recs []*R, key func(*R) K) map[K]*R {
	m := make(map[K]*R, len(recs))
	for _, rec := range recs {
		m[key(rec)] = rec
	}
	return m
}

func collect[R any](into *[]*R) func(any) error {
	return func(rec any) error {
		typed, _ := rec.(*R)
		*into = append(*into, typed)
		return nil
	}
}

func (r rows[R]) scan(tx *tx, within table.Range) []*R {
	return slices.DeleteFunc(r.scanAll(tx, within), func(rec *R) bool { return !r.live(tx, rec) })
}

// first looks a record up by an indexed column.
func (r rows[R]) first(tx *tx, column, value string) *R {
	if recs := r.scan(tx, where(column, value)); len(recs) > 0 {
		return recs[0]
	}
	return nil
}

// clear deletes a range and returns its size.
func (r rows[R]) clear(tx *tx, within table.Range) int {
	recs := r.scanAll(tx, within)
	r.remove(tx, recs...)
	return len(recs)
}

// page lists a range whose first free column, returned by cursor, is unique.
func (r rows[R]) page(ctx context.Context, s *Store, within table.Range, q Query, cursor func(*R) string) (Page[R], error) {
	size := min(cmp.Or(max(q.Limit, 0), 50), 1000)
	within.After, within.Contains, within.Limit = q.After, strings.ToLower(strings.TrimSpace(q.Search)), size+1
	return reading(ctx, s, func(tx *tx) (p Page[R], _ error) {
		if p.Items = r.scanAll(tx, within); len(p.Items) > size {
			p.Items, p.Next = p.Items[:size], cursor(p.Items[size-1])
		}
		p.Items = slices.DeleteFunc(p.Items, func(rec *R) bool { return !r.live(tx, rec) })
		return p, nil
	})
}

// under selects the records whose key starts with these parts.
func under(prefix ...string) table.Range { return table.Range{Prefix: prefix} }

// where selects the records that have this value in an indexed column.
func where(column, value string) table.Range {
	return table.Range{Index: column, Prefix: []string{value}}
}

func limit(r table.Range, n int) table.Range {
	r.Limit = n
	return r
}
