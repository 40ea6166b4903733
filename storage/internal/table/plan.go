package table

import (
	"errors"
)

// ErrUnplanned is the answer to a read that a [Plan] did not foresee.
var ErrUnplanned = errors.New("the plan does not hold this read")

// A Plan foresees the reads of a transaction, so that a distant database can make them all
// in one statement. It decides nothing, and a wrong one costs only time: see [ErrUnplanned].
type Plan struct {
	// Arguments counts the strings that each use of the plan supplies.
	Arguments int
	Steps     []*Step
}

// A Step finds the records that have any of its matches.
type Step struct {
	Table   *Table
	Matches []Match
	// Position is the step's own in its plan.
	Position int
}

// A Match is a value of a table's key or, with Index, of that column.
type Match struct {
	Index  string
	Values []Source
}

// A Source is a string that a step looks up: a column of an earlier step's record or, without a Step, an argument.
type Source struct {
	Step     *Step
	Position int
}

// Argument adds one to the plan.
func (p *Plan) Argument() Source {
	p.Arguments++
	return Source{Position: p.Arguments - 1}
}

// Get foresees a [Tx.Get].
func (p *Plan) Get(t *Table, key ...Source) *Step { return p.Find(t, Match{Values: key}) }

// Find foresees a [Tx.Scan] for each match.
func (p *Plan) Find(t *Table, matches ...Match) *Step {
	step := &Step{Table: t, Matches: matches, Position: len(p.Steps)}
	p.Steps = append(p.Steps, step)
	return step
}

// Having matches one value of an indexed column.
func Having(index string, value Source) Match { return Match{Index: index, Values: []Source{value}} }

// Column names a string in the record that the step finds.
func (s *Step) Column(name string) Source { return Source{Step: s, Position: s.Table.Column(name)} }

// Columns returns those that must equal the match's values.
func (m Match) Columns(t *Table) []int {
	if m.Index == "" {
		return t.Key
	}
	return []int{t.Column(m.Index)}
}
