package packed

import (
	"encoding/binary"
	"fmt"
	"reflect"
	"slices"
	"time"
)

// Append adds the struct that rec points to, without the fields at some positions, counted from 0.
func Append(data []byte, rec any, without []int) ([]byte, error) {
	w := writer{data: data}
	w.fields(reflect.ValueOf(rec).Elem(), without)
	return w.data, w.err
}

type writer struct {
	data []byte
	err  error
}

func (w *writer) count(n int) { w.data = binary.AppendUvarint(w.data, uint64(n)) } //nolint:gosec // It is never negative.

func (w *writer) fields(v reflect.Value, without []int) {
	for i := range v.NumField() {
		if field := v.Field(i); !isEmpty(field) && !slices.Contains(without, i) {
			w.count(i + 1)
			w.value(field)
		}
	}
	w.count(endOfStruct)
}

func isEmpty(v reflect.Value) bool {
	if v.Kind() == reflect.Slice || v.Kind() == reflect.Map {
		return v.Len() == 0
	}
	return v.IsZero()
}

func (w *writer) value(v reflect.Value) {
	switch v.Kind() {
	case reflect.String:
		w.text(v.String())
	case reflect.Int, reflect.Int64:
		w.data = binary.AppendVarint(w.data, v.Int())
	case reflect.Bool:
		w.truth(v.Bool())
	case reflect.Struct:
		w.structure(v)
	case reflect.Slice:
		w.count(v.Len())
		for i := range v.Len() {
			w.value(v.Index(i))
		}
	case reflect.Map:
		w.count(v.Len())
		for entry := v.MapRange(); entry.Next(); {
			w.value(entry.Key())
			w.value(entry.Value())
		}
	case reflect.Pointer:
		w.value(v.Elem())
	default:
		w.err = fmt.Errorf("a value of the kind %s cannot be stored", v.Kind())
	}
}

func (w *writer) text(s string) {
	if place := slices.Index(common, s); place >= 0 {
		w.count(2*place + 1)
		return
	}
	w.count(2 * len(s))
	w.data = append(w.data, s...)
}

func (w *writer) truth(b bool) {
	if b {
		w.count(1)
	} else {
		w.count(0)
	}
}

func (w *writer) structure(v reflect.Value) {
	if v.Type() != timeType {
		w.fields(v, nil)
		return
	}
	t, _ := reflect.TypeAssert[time.Time](v)
	w.data = binary.AppendVarint(w.data, t.Unix())
	w.count(t.Nanosecond())
}
