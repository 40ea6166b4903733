package postgres

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// rowsPerStatement bounds the records that one statement writes.
const rowsPerStatement = 2000

// A tx builds SQL from the names in the schema alone. Every value is a parameter.
type tx struct {
	ctx context.Context //nolint:containedctx // It lasts as long as the transaction.
	pgx pgx.Tx

	hasPrecedence bool
}

// TakePrecedence is what [table.TakePrecedence] calls.
func (t *tx) TakePrecedence() { t.hasPrecedence = true }

func nameOf(t *table.Table) string { return "idp_" + t.Name }

func columns(t *table.Table, which []int) []string {
	names := make([]string, len(which))
	for i, column := range which {
		names[i] = `"` + t.Columns[column] + `"`
	}
	return names
}

// A filter collects a WHERE clause and its parameters.
type filter struct {
	terms []string
	args  []any
}

func (f *filter) add(term, column string, value any) {
	f.args = append(f.args, value)
	f.terms = append(f.terms, fmt.Sprintf(term, column, len(f.args)))
}

// addPast keeps the rows that follow a key. It leaves out the columns that are
// fixed, so that the comparison fits an index.
func (f *filter) addPast(names, key, fixed []string) {
	var compared, params []string
	for i, name := range names {
		if !slices.Contains(fixed, name) {
			f.args = append(f.args, key[i])
			compared = append(compared, name)
			params = append(params, fmt.Sprint("$", len(f.args)))
		}
	}
	f.terms = append(f.terms, "("+strings.Join(compared, ", ")+") > ("+strings.Join(params, ", ")+")")
}

func equal(names, values []string) *filter {
	f := &filter{terms: []string{"true"}}
	for i, value := range values {
		f.add("%s = $%d", names[i], value)
	}
	return f
}

func (f *filter) String() string { return " WHERE " + strings.Join(f.terms, " AND ") }

func (t *tx) query(sql string, args []any, each func(row []byte) error) error {
	rows, err := t.pgx.Query(t.ctx, sql, args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		if err := each(rows.RawValues()[0]); err != nil {
			return err
		}
	}
	return rows.Err()
}

const asJSON = "row_to_json(r)::text"

func selectFrom(tab *table.Table) string { return "SELECT " + asJSON + " FROM " + nameOf(tab) + " r" }

func decoding(tab *table.Table, each func(any) error) func([]byte) error {
	return func(row []byte) error {
		rec := tab.New()
		if err := json.Unmarshal(row, rec); err != nil {
			return err
		}
		return each(rec)
	}
}

func (t *tx) Get(tab *table.Table, key []string, rec any) (found bool, _ error) {
	if !table.Storable(key...) {
		return false, nil
	}
	f := equal(columns(tab, tab.Key), key)
	err := t.query(selectFrom(tab)+f.String(), f.args, func(row []byte) error {
		found = true
		return json.Unmarshal(row, rec)
	})
	return found, err
}

// lookUp returns a FROM clause whose rows, named found, hold a value of each record that has one of the keys.
func lookUp(tab *table.Table, value string, keys [][]string) (from string, args []any) {
	var arrays []string
	for i := range tab.Key {
		values := make([]string, len(keys))
		for j, key := range keys {
			values[j] = key[i]
		}
		args = append(args, values)
		arrays = append(arrays, fmt.Sprintf("$%d::text[]", i+1))
	}
	names := columns(tab, tab.Key)
	// OFFSET keeps the planner to one index lookup for each key.
	return fmt.Sprintf(" FROM unnest(%s) k (%s), LATERAL (SELECT %s FROM %s r WHERE (r.%s) = (k.%s) OFFSET 0) found",
		strings.Join(arrays, ", "), strings.Join(names, ", "), value, nameOf(tab), strings.Join(names, ", r."), strings.Join(names, ", k.")), args
}

func (t *tx) GetAll(tab *table.Table, keys [][]string, each func(any) error) error {
	keys = slices.DeleteFunc(slices.Clone(keys), func(key []string) bool { return !table.Storable(key...) })
	if len(keys) == 0 {
		return nil
	}
	from, args := lookUp(tab, asJSON, keys)
	return t.query("SELECT found.*"+from, args, decoding(tab, each))
}

func (t *tx) Put(tab *table.Table, recs ...any) error {
	var updates []string
	for _, column := range tab.Columns {
		updates = append(updates, fmt.Sprintf(`"%s" = excluded."%[1]s"`, column))
	}
	sql := fmt.Sprintf("INSERT INTO %s SELECT * FROM json_populate_recordset(NULL::%[1]s, $1::text::json) ON CONFLICT (%s) DO UPDATE SET %s",
		nameOf(tab), strings.Join(columns(tab, tab.Key), ", "), strings.Join(updates, ", "))
	for batch := range slices.Chunk(recs, rowsPerStatement) {
		rows, err := json.Marshal(batch)
		if err == nil {
			_, err = t.pgx.Exec(t.ctx, sql, string(rows))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (t *tx) Delete(tab *table.Table, keys ...[]string) error {
	for batch := range slices.Chunk(keys, rowsPerStatement) {
		from, args := lookUp(tab, "r.ctid", batch)
		if _, err := t.pgx.Exec(t.ctx, "DELETE FROM "+nameOf(tab)+" WHERE ctid = ANY (ARRAY (SELECT found.*"+from+"))", args...); err != nil {
			return err
		}
	}
	return nil
}

func (t *tx) Scan(tab *table.Table, r table.Range, each func(any) error) error {
	if !table.Storable(r.Prefix...) || !table.Storable(r.After, r.Contains) {
		return nil
	}
	order := columns(tab, tab.Key)
	if r.Index != "" {
		order = append(columns(tab, []int{tab.Column(r.Index)}), order...)
	}
	f := equal(order, r.Prefix)
	free := order[min(len(r.Prefix), len(order)-1)]
	f.terms = append(f.terms, order[0]+" IS NOT NULL")
	beyond := "%s > $%d"
	direction := ""
	if r.Reverse {
		beyond = "%s < $%d"
		direction = " DESC"
	}
	if r.AnyOf != nil {
		f.add("%s = ANY($%d)", free, slices.DeleteFunc(slices.Clone(r.AnyOf), func(value string) bool { return !table.Storable(value) }))
	}
	if r.After != "" {
		f.add(beyond, free, r.After)
	}
	if r.Past != nil {
		f.addPast(columns(tab, tab.Key), r.Past, order[:len(r.Prefix)])
	}
	if r.Contains != "" {
		f.add("strpos(%s, $%d) > 0", free, r.Contains)
	}
	if !r.Until.IsZero() {
		f.add("%s <= $%d", free, r.Until)
	}
	sql := selectFrom(tab) + f.String() + " ORDER BY " + strings.Join(order, direction+", ") + direction
	if r.Limit > 0 {
		f.args = append(f.args, r.Limit)
		sql += fmt.Sprintf(" LIMIT $%d", len(f.args))
	}
	return t.query(sql, f.args, decoding(tab, each))
}
