package storage

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// A definition says all that the store does with a table by itself. Lists of columns are separated by spaces.
type definition struct {
	name string
	// columns repeats the JSON names of the record's fields. Each is a column in
	// PostgreSQL and a field in a backup, and bbolt knows it by its position.
	// So to rename or move one would lose what is stored under it.
	columns string
	key     string
	indexes string
	// hiddenFrom names a time column. From that time on no read finds the record,
	// and [Store.Sweep] deletes it. A zero time never comes.
	hiddenFrom string
	// recovery is required of a table whose records belong to a buyer.
	recovery recoveryRule
	// outlivesBuyer keeps a buyer's records when the buyer is deleted.
	outlivesBuyer bool
}

// A recoveryRule says what becomes of a buyer's records when the account is recovered.
type recoveryRule int

const (
	// deletedByRecovery records go in the recovery's own write, so their number must be bounded.
	deletedByRecovery recoveryRule = iota + 1
	// outdatedByRecovery records have an era, by which they stop counting.
	outdatedByRecovery
	// editedByRecovery records are part of the [Account] that the recovery's change edits.
	editedByRecovery
	// endedByFirstProof records stay, unless the recovery proves the address for the first time.
	endedByFirstProof
	// keptByRecovery records give nobody access.
	keptByRecovery
)

// declaredTables names every table that has been declared.
var declaredTables []string

func declare[R any](d definition) rows[R] {
	declaredTables = append(declaredTables, d.name)
	t := table.Of[R](d.name, d.key, d.indexes)
	return rows[R]{Table: t, definition: d, hiddenFromField: slices.Index(t.Columns, d.hiddenFrom)}
}

func (d definition) declared() definition { return d }

func (d definition) hasIndex(column string) bool {
	return slices.Contains(strings.Fields(d.indexes), column)
}

// ofBuyer selects a buyer's records, and reports whether the table has a key or an index for that.
func (d definition) ofBuyer(id BuyerID) (_ table.Range, ok bool) {
	if strings.Fields(d.key)[0] == "buyer" {
		return under(string(id)), true
	}
	return where("buyer", string(id)), d.hasIndex("buyer")
}

// checkSchema refuses a program whose records and definitions disagree, before it can store anything.
func checkSchema() error {
	for _, name := range declaredTables {
		if !slices.ContainsFunc(schema, func(r anyRows) bool { return r.declared().name == name }) {
			return fmt.Errorf("the table %s is missing from the schema, so no backup would hold it", name)
		}
	}
	for _, r := range schema {
		if err := r.declared().check(r.describe()); err != nil {
			return fmt.Errorf("the table %s %w", r.declared().name, err)
		}
	}
	return nil
}

func (d definition) check(t *table.Table) error {
	if !slices.Equal(t.Columns, strings.Fields(d.columns)) {
		return fmt.Errorf("has the fields %v, which are not its declared columns", t.Columns)
	}
	if err := d.checkExpiry(t); err != nil {
		return err
	}
	return d.checkBuyer(t)
}

func (d definition) checkExpiry(t *table.Table) error {
	switch {
	case d.hiddenFrom == "" && slices.Contains(t.Columns, "expires"):
		return errors.New("has a column named expires, and does not say that it hides records")
	case d.hiddenFrom == "":
		return nil
	case !d.hasIndex(d.hiddenFrom) || t.Type.Field(t.Column(d.hiddenFrom)).Type != reflect.TypeFor[time.Time]():
		return fmt.Errorf("hides records by %s, which must be an indexed time", d.hiddenFrom)
	}
	return nil
}

func (d definition) checkBuyer(t *table.Table) error {
	namesBuyer := false
	for field := range t.Type.Fields() {
		if field.Type == reflect.TypeFor[BuyerID]() {
			namesBuyer = true
		}
	}
	_, findable := d.ofBuyer("")
	switch {
	case !namesBuyer:
		return nil
	case d.recovery == 0:
		return errors.New("holds buyers' records, and does not say what a recovery does with them")
	case d.recovery == outdatedByRecovery && !slices.Contains(t.Columns, "era"):
		return errors.New("has no era, by which a recovery could outdate its records")
	case !findable && !d.outlivesBuyer && t.Type != reflect.TypeFor[Buyer]():
		return errors.New("needs the buyer first in its key, or in an index, so that its records can be deleted with the buyer")
	}
	return nil
}
