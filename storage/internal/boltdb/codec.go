package boltdb

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"strings"

	"github.com/fxamacker/cbor/v2"

	"github.com/ucpidp/ucp-idp/storage/internal/packed"
	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// settingsTable stays in CBOR, as all of format 1 was, so that every release can read the format's number.
const settingsTable = "settings"

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	// These options are constants that the library accepts.
	cborDecoding, _ = cbor.DecOptions{UTF8: cbor.UTF8DecodeInvalid}.DecMode()
)

// encode leaves out the fields that the key holds. It appends a checksum, because
// bbolt has none on its data pages and a flipped bit must not revive a consent.
func encode(t *table.Table, key []byte, rec any) (data []byte, err error) {
	if t.Name == settingsTable {
		data, err = cbor.Marshal(rec)
	} else {
		data, err = packed.Append(make([]byte, 0, 128), rec, t.Key)
	}
	if err != nil {
		return nil, fmt.Errorf("a record in %s: %w", t.Name, err)
	}
	return binary.BigEndian.AppendUint32(data, checksum(key, data)), nil
}

func decode(t *table.Table, key, value []byte, rec any) error {
	n := len(value) - crc32.Size
	if n <= 0 || checksum(key, value[:n]) != binary.BigEndian.Uint32(value[n:]) {
		return fmt.Errorf("a record in %s fails its checksum: %w", t.Name, errDamaged)
	}
	if isCBOR(value) {
		return cborDecoding.Unmarshal(value[:n], rec)
	}
	if err := packed.Read(value[:n], rec); err != nil {
		return fmt.Errorf("a record in %s: %w", t.Name, err)
	}
	rest := string(key)
	for _, column := range t.Key {
		var part string
		part, rest, _ = strings.Cut(rest, "\x00")
		table.Field(rec, column).SetString(part)
	}
	return nil
}

// isCBOR looks for the head of a map. A packed record starts with a small number.
func isCBOR(data []byte) bool {
	const majorTypeMap = 5
	return data[0]>>5 == majorTypeMap
}

// checksum covers the key too, unless the record repeats it.
func checksum(key, data []byte) uint32 {
	if isCBOR(data) {
		return crc32.Checksum(data, castagnoli)
	}
	return crc32.Update(crc32.Checksum(key, castagnoli), castagnoli, data)
}
