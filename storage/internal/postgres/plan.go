package postgres

import (
	"context"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// A planned is the statement that makes a plan's reads for any number of requests.
type planned struct {
	plan    *table.Plan
	sql     string
	readers *batcher[*snapshot]
	writers *batcher[*groupWrite]
}

// ViewPlanned is [DB.View] in one round trip, which it shares with other requests. A read that the plan
// does not foresee fails with [table.ErrUnplanned].
func (db *DB) ViewPlanned(ctx context.Context, plan *table.Plan, args []string, fn func(table.Tx) error) error {
	s := &snapshot{args: args}
	if err := db.prepare(plan).readers.do(ctx, s); err != nil {
		return err
	}
	return fn(s)
}

func (db *DB) prepare(plan *table.Plan) *planned {
	db.mu.Lock()
	defer db.mu.Unlock()
	if p := db.plans[plan]; p != nil {
		return p
	}
	p := &planned{plan: plan, sql: statementOf(plan, db.gate)}
	read := func(ctx context.Context, batch []*snapshot) error {
		return db.afterFailure(p.fill(ctx, db.pool, batch))
	}
	write := func(ctx context.Context, group []*groupWrite) error { return db.commitGroup(ctx, p, group) }
	p.readers = &batcher[*snapshot]{limit: readTime, size: 128, lanes: 4, run: read}
	p.writers = &batcher[*groupWrite]{limit: writeTime, size: groupSize, lanes: 1, run: write} // Two groups would nearly always conflict.
	db.plans[plan] = p
	return p
}

// statementOf returns a row for each request, or several if a step finds several records.
// A row holds the request's number and every column of every step.
func statementOf(plan *table.Plan, gate string) string {
	var arrays, arguments []string
	for i := range plan.Arguments {
		// The subquery hides the array's length, so that the database plans the statement once and not for each batch.
		arrays = append(arrays, fmt.Sprintf("(SELECT $%d::text[])", i+1))
		arguments = append(arguments, sourceName(table.Source{Position: i}))
	}
	selected := "number"
	joins := ""
	for _, step := range plan.Steps {
		for position := range step.Table.Columns {
			selected += ", " + sourceName(table.Source{Step: step, Position: position})
		}
		// OFFSET keeps the planner to index lookups for each request.
		joins += fmt.Sprintf(" LEFT JOIN LATERAL (SELECT * FROM %s WHERE %s OFFSET 0) step%d ON true", nameOf(step.Table), conditionOf(step), step.Position)
	}
	return fmt.Sprintf("SELECT %s FROM unnest(%s) WITH ORDINALITY requests (%s, number)%s WHERE (SELECT is_primary FROM %s)",
		selected, strings.Join(arrays, ", "), strings.Join(arguments, ", "), joins, gate)
}

func conditionOf(step *table.Step) string {
	var conditions []string
	for _, match := range step.Matches {
		var values []string
		for _, source := range match.Values {
			values = append(values, sourceName(source))
		}
		compared := columns(step.Table, match.Columns(step.Table))
		conditions = append(conditions, "("+strings.Join(compared, ", ")+") = ("+strings.Join(values, ", ")+")")
	}
	return strings.Join(conditions, " OR ")
}

func sourceName(s table.Source) string {
	if s.Step == nil {
		return fmt.Sprint("argument", s.Position)
	}
	return fmt.Sprintf(`step%d."%s"`, s.Step.Position, s.Step.Table.Columns[s.Position])
}

// A querier is the pool or a transaction.
type querier interface {
	Query(ctx context.Context, sql string, args ...any) (pgx.Rows, error)
}

// fill runs the statement, and gives each snapshot its records.
func (p *planned) fill(ctx context.Context, from querier, batch []*snapshot) error {
	arrays := make([]any, p.plan.Arguments)
	for i := range arrays {
		values := make([]string, len(batch))
		for j, s := range batch {
			if table.Storable(s.args[i]) { // Any other would fail the whole batch.
				values[j] = s.args[i]
			}
		}
		arrays[i] = values
	}
	rows, err := from.Query(ctx, p.sql, arrays...)
	if err != nil {
		return err
	}
	defer rows.Close()
	reader := rowReader{rows: rows}
	for rows.Next() {
		number, records, err := reader.read(p.plan)
		if err != nil {
			return err
		}
		batch[number-1].add(p.plan, records)
	}
	return rows.Err()
}
