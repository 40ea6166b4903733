package storage

import (
	"reflect"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/ucpidp/ucp-idp/storage/internal/packed"
)

// fill gives v a value that is drawn at random. An empty list or map is nil, as it is when it is read.
func fill(t *rapid.T, v reflect.Value) {
	if rapid.IntRange(0, 3).Draw(t, "chance of staying zero") == 0 && v.Kind() != reflect.Pointer {
		return
	}
	switch v.Kind() {
	case reflect.String:
		v.SetString(rapid.OneOf(rapid.String(), rapid.SampledFrom([]string{"email", "dev.ucp.shopping.order:read", "\xff\x00"})).Draw(t, "string"))
	case reflect.Int, reflect.Int64:
		v.SetInt(rapid.Int64().Draw(t, "number"))
	case reflect.Bool:
		v.SetBool(true)
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		fill(t, v.Elem())
	case reflect.Slice:
		for range rapid.IntRange(1, 3).Draw(t, "length") {
			v.Set(reflect.Append(v, filled(t, v.Type().Elem())))
		}
	case reflect.Map:
		v.Set(reflect.MakeMap(v.Type()))
		for range rapid.IntRange(1, 3).Draw(t, "length") {
			v.SetMapIndex(filled(t, v.Type().Key()), filled(t, v.Type().Elem()))
		}
	default:
		fillStruct(t, v)
	}
}

func fillStruct(t *rapid.T, v reflect.Value) {
	if v.Type() == reflect.TypeFor[time.Time]() {
		v.Set(reflect.ValueOf(time.Unix(rapid.Int64Range(-1e10, 1e11).Draw(t, "seconds"), rapid.Int64Range(0, 1e9).Draw(t, "nanoseconds")).UTC()))
		return
	}
	for i := range v.NumField() {
		fill(t, v.Field(i))
	}
}

func filled(t *rapid.T, of reflect.Type) reflect.Value {
	v := reflect.New(of).Elem()
	fill(t, v)
	return v
}

func TestEveryRecordIsReadAsItWasPacked(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		for _, table := range allTables() {
			rec := filled(t, table.Type).Addr().Interface()
			data, err := packed.Append(nil, rec, nil)
			read := table.New()
			if err != nil || packed.Read(data, read) != nil || !reflect.DeepEqual(read, rec) {
				t.Fatalf("%s: packed %+v (%v), and read %+v", table.Name, rec, err, read)
			}
			if packed.Read(data[:len(data)-1], table.New()) == nil {
				t.Fatalf("%s: a record that is cut short was read", table.Name)
			}
		}
	})
}

func FuzzPackedRecord(f *testing.F) {
	tables := allTables()
	f.Add(uint8(0), []byte("\x01\x04ab\x02\x03\x00"))
	f.Add(uint8(10), []byte("\x04\x02\x01\x06\x02\x15\x02a\x0a\x01\x02\x01\x00\x00"))
	f.Fuzz(func(t *testing.T, which uint8, data []byte) {
		table := tables[int(which)%len(tables)]
		first := table.New()
		if packed.Read(data, first) != nil {
			return
		}
		again, err := packed.Append(nil, first, nil)
		second := table.New()
		if err != nil || packed.Read(again, second) != nil || !reflect.DeepEqual(first, second) {
			t.Fatalf("read %+v, and after packing it %+v (%v)", first, second, err)
		}
	})
}
