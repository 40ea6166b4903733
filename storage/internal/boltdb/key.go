package boltdb

import (
	"fmt"
	"time"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

func joinKey(parts ...string) []byte {
	key := make([]byte, 0, 64)
	for _, part := range parts {
		key = append(append(key, part...), 0)
	}
	return key
}

// timeKey sorts as the times do.
func timeKey(t time.Time) string { return fmt.Sprintf("%015x", max(t.UnixMicro(), 0)) }

// indexKey returns rec's entry in an index, or nil if it has none.
func indexKey(rec any, column int, key []byte) []byte {
	if rec == nil {
		return nil
	}
	field := table.Field(rec, column)
	if field.IsZero() {
		return nil
	}
	if t, ok := field.Addr().Interface().(*time.Time); ok {
		return append(joinKey(timeKey(*t)), key...)
	}
	return append(joinKey(field.String()), key...)
}

func indexBucket(t *table.Table, column string) string { return t.Name + "." + column }
