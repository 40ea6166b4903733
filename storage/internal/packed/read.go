package packed

import (
	"encoding/binary"
	"errors"
	"reflect"
	"time"
)

var errMalformed = errors.New("it does not fit its table's fields")

// Read fills the zero struct that rec points to. It keeps no hold on data.
func Read(data []byte, rec any) error {
	r := reader{data: data, copied: string(data)}
	r.fields(reflect.ValueOf(rec).Elem())
	if r.failed || r.at != len(data) {
		return errMalformed
	}
	return nil
}

// After a failure, a reader gives zeros.
type reader struct {
	data []byte
	// copied holds the same bytes. All of a record's strings are cut from it, which spares each an allocation.
	copied string
	at     int
	failed bool
}

// upTo reads an unsigned number that can be no more than most.
func (r *reader) upTo(most int) int {
	n, size := binary.Uvarint(r.data[r.at:])
	if r.failed || size <= 0 || n > uint64(most) { //nolint:gosec // It is never negative.
		r.failed = true
		return 0
	}
	r.at += size
	return int(n) //nolint:gosec // It is no more than an int.
}

// length reads that of a list or a map, each of whose items takes a byte at least.
func (r *reader) length() int { return r.upTo(len(r.data) - r.at) }

func (r *reader) integer() int64 {
	n, size := binary.Varint(r.data[r.at:])
	if r.failed || size <= 0 {
		r.failed = true
		return 0
	}
	r.at += size
	return n
}

func (r *reader) text() string {
	head := r.upTo(2 * (len(r.data) + len(common)))
	isCommon := head%2 == 1
	n := head / 2
	switch {
	case isCommon && n < len(common):
		return common[n]
	case !isCommon && r.at+n <= len(r.data):
		r.at += n
		return r.copied[r.at-n : r.at]
	}
	r.failed = true
	return ""
}

func (r *reader) fields(v reflect.Value) {
	for last := 0; ; {
		position := r.upTo(v.NumField())
		if position == endOfStruct {
			return
		}
		if position <= last {
			r.failed = true
			return
		}
		r.value(v.Field(position - 1))
		last = position
	}
}

func (r *reader) value(v reflect.Value) {
	switch v.Kind() {
	case reflect.String:
		v.SetString(r.text())
	case reflect.Int, reflect.Int64:
		v.SetInt(r.integer())
	case reflect.Bool:
		v.SetBool(r.upTo(1) == 1)
	case reflect.Struct:
		r.structure(v)
	case reflect.Slice:
		r.list(v)
	case reflect.Map:
		r.entries(v)
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		r.value(v.Elem())
	default:
		r.failed = true
	}
}

func (r *reader) structure(v reflect.Value) {
	t, isTime := v.Addr().Interface().(*time.Time)
	if !isTime {
		r.fields(v)
		return
	}
	seconds := r.integer()
	nanoseconds := r.upTo(int(time.Second) - 1)
	*t = time.Unix(seconds, int64(nanoseconds)).UTC()
}

func (r *reader) list(v reflect.Value) {
	n := r.length()
	v.Grow(n)
	v.SetLen(n)
	for i := range n {
		r.value(v.Index(i))
	}
}

func (r *reader) entries(v reflect.Value) {
	for range r.length() {
		key := reflect.New(v.Type().Key()).Elem()
		value := reflect.New(v.Type().Elem()).Elem()
		r.value(key)
		r.value(value)
		if v.IsNil() {
			v.Set(reflect.MakeMap(v.Type()))
		}
		v.SetMapIndex(key, value)
	}
}
