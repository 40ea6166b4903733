package storage

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// rows is a table of R, with the typed reads and writes that operations are made of.
type rows[R any] struct {
	*table.Table
	definition
	// hiddenFromField is the position of the column that hiddenFrom names.
	hiddenFromField int
}

// anyRows is what the tables have in common.
type anyRows interface {
	describe() *table.Table
	declared() definition
	sweep(*tx) int
	empty(*tx) int
	clear(*tx, table.Range) int
	deleting(table.Range) stage
	repacking() stage
}

func (r rows[R]) describe() *table.Table { return r.Table }

func (r rows[R]) live(tx *tx, rec *R) bool {
	if r.hiddenFrom == "" {
		return true
	}
	expires, _ := table.Field(rec, r.hiddenFromField).Addr().Interface().(*time.Time)
	return expires.IsZero() || tx.now.Before(*expires)
}

func (r rows[R]) get(tx *tx, key ...string) *R {
	if tx.err != nil {
		return nil
	}
	rec := new(R)
	ok, err := tx.engine.Get(r.Table, key, rec)
	tx.err = err
	if err != nil || !ok || !r.live(tx, rec) {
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
	within.After = q.After
	within.Contains = strings.ToLower(strings.TrimSpace(q.Search))
	within.Limit = size + 1
	return reading(ctx, s, func(tx *tx) (p Page[R], _ error) {
		p.Items = r.scanAll(tx, within)
		if len(p.Items) > size {
			p.Items = p.Items[:size]
			p.Next = cursor(p.Items[size-1])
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

func allTables() (tables []*table.Table) {
	for _, r := range schema {
		tables = append(tables, r.describe())
	}
	return tables
}
