package boltdb

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"time"

	"github.com/fxamacker/cbor/v2"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	// These options are constants that the library accepts.
	encoding, _ = cbor.EncOptions{Time: cbor.TimeRFC3339Nano}.EncMode()
	decoding, _ = cbor.DecOptions{UTF8: cbor.UTF8DecodeInvalid}.DecMode()
)

// encode appends a checksum, because bbolt has none on its data pages and a
// flipped bit must not revive a consent.
func encode(rec any) ([]byte, error) {
	data, err := encoding.Marshal(rec)
	return binary.BigEndian.AppendUint32(data, crc32.Checksum(data, castagnoli)), err
}

func decode(t *table.Table, value []byte, rec any) error {
	n := len(value) - crc32.Size
	if n < 0 || crc32.Checksum(value[:n], castagnoli) != binary.BigEndian.Uint32(value[n:]) {
		return fmt.Errorf("a record in %s fails its checksum: %w", t.Name, errDamaged)
	}
	return decoding.Unmarshal(value[:n], rec)
}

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
