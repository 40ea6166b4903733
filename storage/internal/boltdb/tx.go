package boltdb

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"

	"go.etcd.io/bbolt"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

type tx struct {
	bolt    *bbolt.Tx
	journal []change
	buckets map[string]*bbolt.Bucket // in a reader, those opened so far
	// damage is set once bbolt has panicked, after which nothing may be committed.
	damage error
}

func (t *tx) bucket(name string) *bbolt.Bucket {
	b := t.buckets[name]
	if b == nil {
		b = t.bolt.Bucket([]byte(name))
		if t.buckets != nil {
			t.buckets[name] = b
		}
	}
	return b
}

func (t *tx) Get(tab *table.Table, key []string, rec any) (found bool, err error) {
	defer t.noteDamage(&err)
	if !table.Storable(key...) {
		return false, nil
	}
	return t.load(tab, joinKey(key...), rec)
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
	b := t.bucket(tab.Name)
	if b == nil {
		return false, nil
	}
	value := b.Get(key)
	if value == nil {
		return false, nil
	}
	return true, decode(tab, key, value, rec)
}

// An edit stores a value under a key or, if the value is nil, deletes the key.
type edit struct {
	bucket     string
	key, value []byte
}

func (t *tx) Put(tab *table.Table, recs ...any) (err error) {
	defer t.noteDamage(&err)
	var edits []edit
	for _, rec := range recs {
		parts := tab.KeyOf(rec)
		if !table.Storable(parts...) {
			return fmt.Errorf("a key in %s is not text", tab.Name)
		}
		key := joinKey(parts...)
		value, err := encode(tab, key, rec)
		if err != nil {
			return err
		}
		if edits, err = t.replace(edits, tab, key, rec, value); err != nil {
			return err
		}
	}
	return t.apply(edits)
}

func (t *tx) Delete(tab *table.Table, keys ...[]string) (err error) {
	defer t.noteDamage(&err)
	var edits []edit
	for _, key := range keys {
		if edits, err = t.replace(edits, tab, joinKey(key...), nil, nil); err != nil {
			return err
		}
	}
	return t.apply(edits)
}

func (t *tx) FillIndex(tab *table.Table, column string, recs ...any) (err error) {
	defer t.noteDamage(&err)
	var edits []edit
	for _, rec := range recs {
		if entry := indexKey(rec, tab.Column(column), joinKey(tab.KeyOf(rec)...)); entry != nil {
			edits = append(edits, edit{bucket: indexBucket(tab, column), key: entry, value: []byte{}})
		}
	}
	return t.apply(edits)
}

// replace adds the edits that put rec, or nothing, under key and bring the indexes up to date.
func (t *tx) replace(edits []edit, tab *table.Table, key []byte, rec any, value []byte) ([]edit, error) {
	old := tab.New()
	found, err := t.load(tab, key, old)
	if err != nil || !found && rec == nil {
		return edits, err
	}
	for _, column := range tab.Indexes {
		before := indexKey(old, column, key)
		after := indexKey(rec, column, key)
		if bytes.Equal(before, after) {
			continue
		}
		bucket := indexBucket(tab, tab.Columns[column])
		if before != nil {
			edits = append(edits, edit{bucket: bucket, key: before, value: nil})
		}
		if after != nil {
			edits = append(edits, edit{bucket: bucket, key: after, value: []byte{}})
		}
	}
	return append(edits, edit{bucket: tab.Name, key: key, value: value}), nil
}

// apply goes in order of key. bbolt splits no page before the commit, so many
// inserts in any other order take quadratic time.
func (t *tx) apply(edits []edit) error {
	slices.SortFunc(edits, func(a, b edit) int { return cmp.Or(strings.Compare(a.bucket, b.bucket), bytes.Compare(a.key, b.key)) })
	for _, e := range edits {
		if err := t.set(e.bucket, e.key, e.value); err != nil {
			return err
		}
	}
	return nil
}

func (t *tx) Scan(tab *table.Table, r table.Range, each func(any) error) (err error) {
	if r.AnyOf != nil {
		return t.scanEach(tab, r, each)
	}
	defer t.noteDamage(&err)
	name := tab.Name
	if r.Index != "" {
		name = indexBucket(tab, r.Index)
	}
	b := t.bucket(name)
	if b == nil || !table.Storable(r.Prefix...) || !table.Storable(r.After, r.Contains) {
		return nil
	}
	prefix := joinKey(r.Prefix...)
	cursor := b.Cursor()
	step := cursor.Next
	if r.Reverse {
		step = cursor.Prev
	}
	count := 0
	for key, value := seek(cursor, prefix, r); key != nil && bytes.HasPrefix(key, prefix); key, value = step() {
		column, _, _ := bytes.Cut(key[len(prefix):], []byte{0})
		if !r.Until.IsZero() && string(column) > timeKey(r.Until) {
			break
		}
		if !bytes.Contains(column, []byte(r.Contains)) {
			continue
		}
		primary := key
		if r.Index != "" {
			_, primary, _ = bytes.Cut(key, []byte{0})
			value = t.bucket(tab.Name).Get(primary)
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
func seek(c *bbolt.Cursor, prefix []byte, r table.Range) (key, value []byte) {
	from := append(bytes.Clone(prefix), r.After...)
	switch {
	case r.Past != nil && r.Index != "":
		return c.Seek(slices.Concat(prefix, joinKey(r.Past...), []byte{0}))
	case r.Past != nil:
		return c.Seek(append(joinKey(r.Past...), 0))
	case !r.Reverse && r.After == "":
		return c.Seek(from)
	case !r.Reverse:
		return c.Seek(append(from, 1))
	case r.After == "":
		from = append(from, 0xff)
	}
	if key, _ := c.Seek(from); key == nil {
		return c.Last()
	}
	return c.Prev()
}
