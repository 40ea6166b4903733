package boltdb

import (
	"errors"
	"fmt"
	"path/filepath"
	"testing"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

type note struct {
	ID   string `json:"id"`
	Text string `json:"text"`
}

var notes = table.Of[note]("notes", "id", "")

func TestReverseScanEndsInATableThatWasJustEmptied(t *testing.T) {
	db, err := Open(filepath.Join(t.TempDir(), "db"), nil)
	if err != nil {
		t.Fatal(err)
	}
	var records []any
	var keys [][]string
	for i := range 1000 {
		records = append(records, &note{ID: fmt.Sprint(i)})
		keys = append(keys, []string{fmt.Sprint(i)})
	}
	fillErr := db.Update(t.Context(), func(tx table.Tx) error { return tx.Put(notes, records...) })
	scanErr := db.Update(t.Context(), func(tx table.Tx) error {
		if err := tx.Delete(notes, keys...); err != nil {
			return err
		}
		return tx.Scan(notes, table.Range{Reverse: true}, func(any) error { return errors.New("a deleted record was found") })
	})
	if err := errors.Join(fillErr, scanErr, db.Close()); err != nil {
		t.Fatal(err)
	}
}

func TestChecksumCoversARecordAndItsKey(t *testing.T) {
	key := joinKey("first")
	value, err := encode(notes, key, &note{ID: "first", Text: "some text"})
	var read note
	if err != nil || decode(notes, key, value, &read) != nil || read != (note{ID: "first", Text: "some text"}) {
		t.Fatalf("read %+v: %v", read, err)
	}
	for _, part := range [][]byte{key, value} {
		for bit := range 8 * len(part) {
			part[bit/8] ^= 1 << (bit % 8)
			if err := decode(notes, key, value, &note{}); !errors.Is(err, errDamaged) {
				t.Errorf("with bit %d flipped: %v", bit, err)
			}
			part[bit/8] ^= 1 << (bit % 8)
		}
	}
}
