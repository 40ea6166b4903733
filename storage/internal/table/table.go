// Package table is the contract between the store's operations and the engines
// below them: tables of structs, read and written in serializable transactions.
package table

import (
	"context"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"
	"unicode/utf8"
)

// A Table describes one kind of record. Each field of the record's struct is a
// column, named by its json tag.
type Table struct {
	Name    string
	Type    reflect.Type
	Columns []string
	// Key lists the string columns that identify a record.
	Key []int
	// Indexes lists the string and time columns that can be scanned. A record
	// whose value there is zero is not in that index.
	Indexes []int
}

// Of describes the table of R. The key and the indexes are column names,
// separated by spaces.
func Of[R any](name, key, indexes string) *Table {
	t := &Table{Name: name, Type: reflect.TypeFor[R]()}
	for f := range t.Type.Fields() {
		column, _, _ := strings.Cut(f.Tag.Get("json"), ",")
		t.Columns = append(t.Columns, column)
	}
	for column := range strings.FieldsSeq(key) {
		t.Key = append(t.Key, t.Column(column))
	}
	for column := range strings.FieldsSeq(indexes) {
		t.Indexes = append(t.Indexes, t.Column(column))
	}
	return t
}

// Column returns the position of the named column, which must exist.
func (t *Table) Column(name string) int {
	i := slices.Index(t.Columns, name)
	if i < 0 {
		panic(fmt.Sprintf("table %s has no column %q", t.Name, name))
	}
	return i
}

// New returns a pointer to a zero record.
func (t *Table) New() any { return reflect.New(t.Type).Interface() }

// KeyOf returns the key of the record that rec points to.
func (t *Table) KeyOf(rec any) []string {
	key := make([]string, len(t.Key))
	for i, column := range t.Key {
		key[i] = Field(rec, column).String()
	}
	return key
}

// Field returns a column of the record that rec points to.
func Field(rec any, column int) reflect.Value { return reflect.ValueOf(rec).Elem().Field(column) }

// Storable reports whether every engine can hold these strings. A lookup with
// any other string finds nothing.
func Storable(parts ...string) bool {
	return !slices.ContainsFunc(parts, func(s string) bool {
		return strings.IndexByte(s, 0) >= 0 || !utf8.ValidString(s)
	})
}

// A Range selects records in the order of the key or, with Index, in the order
// of that column and then the key. Strings are ordered by their bytes.
type Range struct {
	Index string
	// Prefix fixes the leading columns of that order.
	Prefix []string
	// AnyOf, with Index and nothing else, selects the records that have one of these values there, in no order.
	AnyOf []string
	// After, Contains and Until constrain the first column that is not fixed.
	// After is exclusive and follows the direction of the scan.
	After    string
	Contains string
	Until    time.Time
	Reverse  bool
	// Past resumes a forward scan after the record with this key, which need not
	// exist any more. With Index, Prefix must fix the indexed column.
	Past []string
	// Limit caps the number of records; zero means all.
	Limit int
}

// A Tx is one transaction. Records pass as pointers to their structs.
type Tx interface {
	Get(t *Table, key []string, rec any) (found bool, err error)
	// GetAll streams those of the records with these keys that exist.
	GetAll(t *Table, keys [][]string, each func(rec any) error) error
	// Put takes records with distinct keys. Many at once are quicker than one by one.
	Put(t *Table, recs ...any) error
	Delete(t *Table, keys ...[]string) error
	// Scan streams records to each, which must not use the transaction.
	Scan(t *Table, r Range, each func(rec any) error) error
}

// TakePrecedence marks a write that others must not be able to hold off. If it
// keeps losing races, it gets to run alone. An engine with one writer has no races.
func TakePrecedence(tx Tx) {
	if racing, ok := tx.(interface{ TakePrecedence() }); ok {
		racing.TakePrecedence()
	}
}

// An Engine runs transactions. Their functions must not panic; see [Contain].
type Engine interface {
	// View runs fn on one consistent snapshot.
	View(ctx context.Context, fn func(Tx) error) error
	// Snapshot is View for a reader that may take any time, and must not burden writers.
	Snapshot(ctx context.Context, fn func(Tx) error) error
	// Update runs fn as if alone, perhaps more than once, and returns when its
	// writes are durable. An error from fn undoes them.
	Update(ctx context.Context, fn func(Tx) error) error
	// Alone runs fn while no other process runs its own.
	Alone(ctx context.Context, fn func() error) error
	Close() error
}

type noTimeoutKey struct{}

// WithoutTimeout marks a context whose transactions may take long, as a backup's does.
func WithoutTimeout(ctx context.Context) context.Context {
	return context.WithValue(ctx, noTimeoutKey{}, true)
}

// HasNoTimeout reports whether a context has that mark.
func HasNoTimeout(ctx context.Context) bool { return ctx.Value(noTimeoutKey{}) != nil }

// NewerFormat is the error for a store or a backup that a later release wrote.
func NewerFormat(what string, found, known int) error {
	return fmt.Errorf("the %s has format %d and this idp reads formats up to %d; run a newer idp", what, found, known)
}

// A Size says how a write in the background shares the store with others of its kind.
// A large one would lose every race against a stream of small ones, so the two take turns.
type Size int

// The sizes. A request's write has none.
const (
	Small Size = iota + 1
	Large
)

type sizeKey struct{}

// InBackground marks a context whose writes have this size.
func InBackground(ctx context.Context, size Size) context.Context {
	return context.WithValue(ctx, sizeKey{}, size)
}

// SizeOf returns the size with which a context is marked, or zero.
func SizeOf(ctx context.Context) Size {
	size, _ := ctx.Value(sizeKey{}).(Size)
	return size
}
