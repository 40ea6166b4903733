package postgres

import (
	"reflect"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// A rowReader takes records from the rows of a planned statement. It spares both
// sides the JSON of other statements, and most columns are NULL and cost nothing.
type rowReader struct {
	rows pgx.Rows
	// scans holds pgx's way to read each column, once it has been needed.
	scans []pgtype.ScanPlan
}

// read returns the number of the row's request, and each step's record or nil.
func (r *rowReader) read(plan *table.Plan) (number int64, records []any, _ error) {
	values := r.rows.RawValues()
	if r.scans == nil {
		r.scans = make([]pgtype.ScanPlan, len(values))
	}
	if err := r.scan(0, values[0], reflect.ValueOf(&number).Elem()); err != nil {
		return 0, nil, err
	}
	records = make([]any, len(plan.Steps))
	column := 1
	for i, step := range plan.Steps {
		for field := range step.Table.Columns {
			if value := values[column]; value != nil {
				if records[i] == nil {
					records[i] = step.Table.New()
				}
				if err := r.scan(column, value, table.Field(records[i], field)); err != nil {
					return 0, nil, err
				}
			}
			column++
		}
	}
	return number, records, nil
}

func (r *rowReader) scan(column int, value []byte, field reflect.Value) error {
	described := &r.rows.FieldDescriptions()[column]
	if described.DataTypeOID == pgtype.TextOID {
		field.SetString(string(value))
		return nil
	}
	target := field.Addr().Interface()
	if r.scans[column] == nil {
		r.scans[column] = r.rows.Conn().TypeMap().PlanScan(described.DataTypeOID, described.Format, target)
	}
	err := r.scans[column].Scan(value, target)
	if t, ok := target.(*time.Time); ok {
		*t = t.UTC()
	}
	return err
}
