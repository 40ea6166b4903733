package boltdb

import (
	"bytes"
	"slices"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

func joinKey(parts ...string) []byte { return appendKey(make([]byte, 0, 64), parts...) }

func appendKey(key []byte, parts ...string) []byte {
	for _, part := range parts {
		key = append(append(key, part...), 0)
	}
	return key
}

func splitKey(key []byte) []string {
	return strings.Split(strings.TrimSuffix(string(key), "\x00"), "\x00")
}

// timeKey sorts as the times do. It holds seven bits of the microseconds in each byte, plus one so that none is zero.
func timeKey(t time.Time) string {
	var digits [8]byte
	micros := min(max(t.UnixMicro(), 0), 1<<56-1)
	for i := range slices.Backward(digits[:]) {
		digits[i] = byte(micros&0x7f) + 1
		micros >>= 7
	}
	return string(digits[:])
}

// An index is one of a table's. Each of its entries is a value of the column, and then the rest of the record's key.
type index struct {
	table  *table.Table
	column int
}

func indexOf(t *table.Table, column string) index { return index{table: t, column: t.Column(column)} }

func (x index) bucket() string { return x.table.Name + "/" + x.table.Columns[x.column] }

// entry returns nil for a record that has none, or is nil.
func (x index) entry(rec any, key []string) []byte {
	if rec == nil {
		return nil
	}
	field := table.Field(rec, x.column)
	if field.IsZero() {
		return nil
	}
	if t, ok := field.Addr().Interface().(*time.Time); ok {
		return x.appendRest(joinKey(timeKey(*t)), key)
	}
	return x.appendRest(joinKey(field.String()), key)
}

func (x index) appendRest(entry []byte, key []string) []byte {
	for i, part := range key {
		if x.table.Key[i] != x.column {
			entry = appendKey(entry, part)
		}
	}
	return entry
}

// recordKey returns the key of an entry's record.
func (x index) recordKey(entry []byte) []byte {
	place := slices.Index(x.table.Key, x.column)
	if place < 0 {
		_, rest, _ := bytes.Cut(entry, []byte{0})
		return rest
	}
	parts := splitKey(entry)
	return joinKey(slices.Insert(parts[1:], place, parts[0])...)
}
