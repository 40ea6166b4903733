package postgres

import (
	"reflect"
	"slices"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// A snapshot is a [table.Tx] over what a planned statement read for one request. It knows what was
// looked up as well as what was found, so it never takes a record that was not fetched for absent.
type snapshot struct {
	args    []string
	lookups []lookup
}

type lookup struct {
	table  *table.Table
	index  string
	values []string
	// found is nil if there was no record.
	found any
}

// add notes the lookups behind one row, which holds a record or nil for each step.
func (s *snapshot) add(plan *table.Plan, records []any) {
	s.lookups = slices.Grow(s.lookups, 2*len(plan.Steps))
	for i, step := range plan.Steps {
		for _, match := range step.Matches {
			l := lookup{table: step.Table, index: match.Index, values: make([]string, len(match.Values)), found: records[i]}
			for j, column := range match.Columns(step.Table) {
				l.values[j] = s.valueOf(match.Values[j], records)
				if l.found != nil && table.Field(l.found, column).String() != l.values[j] {
					l.found = nil // Another match found it.
				}
			}
			s.lookups = append(s.lookups, l)
		}
	}
}

// valueOf returns "" for a column of a record that was not found.
func (s *snapshot) valueOf(source table.Source, records []any) string {
	switch {
	case source.Step == nil:
		return s.args[source.Position]
	case records[source.Step.Position] == nil:
		return ""
	}
	return table.Field(records[source.Step.Position], source.Position).String()
}

// find returns the records of a lookup, each once.
func (s *snapshot) find(t *table.Table, index string, values []string) (records []any, _ error) {
	if !table.Storable(values...) || index != "" && slices.Contains(values, "") { // No index holds an empty value.
		return nil, nil
	}
	planned := false
	for _, l := range s.lookups {
		if l.table != t || l.index != index || !slices.Equal(l.values, values) {
			continue
		}
		planned = true
		isSame := func(other any) bool { return slices.Equal(t.KeyOf(other), t.KeyOf(l.found)) }
		if l.found != nil && !slices.ContainsFunc(records, isSame) {
			records = append(records, l.found)
		}
	}
	if !planned {
		return nil, table.ErrUnplanned
	}
	return records, nil
}

func (s *snapshot) Get(t *table.Table, key []string, into any) (found bool, _ error) {
	records, err := s.find(t, "", key)
	if len(records) == 0 {
		return false, err
	}
	reflect.ValueOf(into).Elem().Set(reflect.ValueOf(records[0]).Elem())
	return true, nil
}

func (s *snapshot) Scan(t *table.Table, r table.Range, each func(any) error) error {
	if r.Index == "" || !reflect.DeepEqual(r, table.Range{Index: r.Index, Prefix: r.Prefix}) {
		return table.ErrUnplanned
	}
	records, err := s.find(t, r.Index, r.Prefix)
	slices.SortFunc(records, func(a, b any) int { return slices.Compare(t.KeyOf(a), t.KeyOf(b)) })
	for _, rec := range records {
		if err := each(rec); err != nil {
			return err
		}
	}
	return err
}

func (*snapshot) GetAll(*table.Table, [][]string, func(any) error) error { return table.ErrUnplanned }
func (*snapshot) Put(*table.Table, ...any) error                         { return table.ErrUnplanned }
func (*snapshot) Delete(*table.Table, ...[]string) error                 { return table.ErrUnplanned }
