package boltdb

import (
	"bytes"

	"go.etcd.io/bbolt"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

type tx struct {
	bolt    *bbolt.Tx
	journal []change
	// cursors holds, in a reader, one for each bucket that it has opened. A new one would allocate at each level of the tree.
	cursors map[string]*bbolt.Cursor
	// sought is the room for the key of a Get.
	sought []byte
	// damage is set once bbolt has panicked, after which nothing may be committed.
	damage error
}

// cursor returns nil if there is no such bucket.
func (t *tx) cursor(bucket string) *bbolt.Cursor {
	if c := t.cursors[bucket]; c != nil {
		return c
	}
	b := t.bolt.Bucket([]byte(bucket))
	if b == nil {
		return nil
	}
	c := b.Cursor()
	if t.cursors != nil {
		t.cursors[bucket] = c
	}
	return c
}

// value returns nil if there is none.
func (t *tx) value(bucket string, key []byte) []byte {
	c := t.cursor(bucket)
	if c == nil {
		return nil
	}
	if found, value := c.Seek(key); bytes.Equal(found, key) {
		return value
	}
	return nil
}

func (t *tx) Get(tab *table.Table, key []string, rec any) (found bool, err error) {
	defer t.noteDamage(&err)
	if !table.Storable(key...) {
		return false, nil
	}
	t.sought = appendKey(t.sought[:0], key...)
	return t.load(tab, t.sought, rec)
}

func (t *tx) GetAll(tab *table.Table, keys [][]string, each func(any) error) error {
	for _, key := range keys {
		rec := tab.New()
		found, err := t.Get(tab, key, rec)
		if found && err == nil {
			err = each(rec)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (t *tx) load(tab *table.Table, key []byte, rec any) (bool, error) {
	value := t.value(tab.Name, key)
	if value == nil {
		return false, nil
	}
	return true, decode(tab, key, value, rec)
}

func (t *tx) Scan(tab *table.Table, r table.Range, each func(any) error) (err error) {
	if r.AnyOf != nil {
		return t.scanEach(tab, r, each)
	}
	defer t.noteDamage(&err)
	name := tab.Name
	var x index
	if r.Index != "" {
		x = indexOf(tab, r.Index)
		name = x.bucket()
	}
	cursor := t.cursor(name)
	if cursor == nil || !table.Storable(r.Prefix...) || !table.Storable(r.After, r.Contains) {
		return nil
	}
	prefix := joinKey(r.Prefix...)
	step := cursor.Next
	if r.Reverse {
		step = cursor.Prev
	}
	count := 0
	for key, value := seek(cursor, prefix, x, r); key != nil && bytes.HasPrefix(key, prefix); key, value = step() {
		column, _, _ := bytes.Cut(key[len(prefix):], []byte{0})
		if !r.Until.IsZero() && string(column) > timeKey(r.Until) {
			break
		}
		if !bytes.Contains(column, []byte(r.Contains)) {
			continue
		}
		primary := key
		if r.Index != "" {
			primary = x.recordKey(key)
			value = t.value(tab.Name, primary)
		}
		rec := tab.New()
		if err := decode(tab, primary, value, rec); err != nil {
			return err
		}
		if err := table.Contain(func() error { return each(rec) }); err != nil {
			return err
		}
		count++
		if count == r.Limit {
			break
		}
	}
	return nil
}

// seek moves to the first key of a range. Keys are UTF-8, so 0xff follows them all.
func seek(c *bbolt.Cursor, prefix []byte, x index, r table.Range) (key, value []byte) {
	from := append(bytes.Clone(prefix), r.After...)
	switch {
	case r.Past != nil && r.Index != "":
		return c.Seek(append(x.appendRest(bytes.Clone(prefix), r.Past), 0))
	case r.Past != nil:
		return c.Seek(append(joinKey(r.Past...), 0))
	case !r.Reverse && r.After == "":
		return c.Seek(from)
	case !r.Reverse:
		return c.Seek(append(from, 1))
	case r.After == "":
		from = append(from, 0xff)
	}
	if key, _ := c.Seek(from); key != nil {
		return c.Prev()
	}
	if key, _ := c.First(); key == nil { // bbolt's Last never returns in a bucket that this transaction has emptied.
		return nil, nil
	}
	return c.Last()
}
