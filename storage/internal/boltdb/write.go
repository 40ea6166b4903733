package boltdb

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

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
		value, err := encode(tab, joinKey(parts...), rec)
		if err != nil {
			return err
		}
		if edits, err = t.replace(edits, tab, parts, rec, value); err != nil {
			return err
		}
	}
	return t.apply(edits)
}

func (t *tx) Delete(tab *table.Table, keys ...[]string) (err error) {
	defer t.noteDamage(&err)
	var edits []edit
	for _, key := range keys {
		if edits, err = t.replace(edits, tab, key, nil, nil); err != nil {
			return err
		}
	}
	return t.apply(edits)
}

// Repack stores records of format 1 as format 2 has them, and enters them in its indexes, which have other buckets.
func Repack(in table.Tx, tab *table.Table, recs []any) (err error) {
	t, _ := in.(*tx)
	defer t.noteDamage(&err)
	var edits []edit
	for _, column := range tab.Indexes {
		x := index{table: tab, column: column}
		for _, rec := range recs {
			if entry := x.entry(rec, tab.KeyOf(rec)); entry != nil {
				edits = append(edits, edit{bucket: x.bucket(), key: entry, value: []byte{}})
			}
		}
		// This cannot be undone, and need not be: nothing reads it any more.
		err := t.bolt.DeleteBucket([]byte(tab.Name + "." + tab.Columns[column]))
		if err != nil && !errors.Is(err, bolterrors.ErrBucketNotFound) {
			return err
		}
	}
	if err := t.apply(edits); err != nil {
		return err
	}
	return t.Put(tab, recs...)
}

// replace adds the edits that put rec, or nothing, under key and bring the indexes up to date.
func (t *tx) replace(edits []edit, tab *table.Table, parts []string, rec any, value []byte) ([]edit, error) {
	key := joinKey(parts...)
	old := tab.New()
	found, err := t.load(tab, key, old)
	if err != nil || !found && rec == nil {
		return edits, err
	}
	for _, column := range tab.Indexes {
		x := index{table: tab, column: column}
		before := x.entry(old, parts)
		after := x.entry(rec, parts)
		if bytes.Equal(before, after) {
			continue
		}
		bucket := x.bucket()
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
	var bucket *bbolt.Bucket
	for i, e := range edits {
		if i == 0 || e.bucket != edits[i-1].bucket {
			var err error
			if bucket, err = t.openForEdits(e); err != nil {
				return err
			}
		}
		if err := t.set(bucket, e.key, e.value); err != nil {
			return err
		}
	}
	return nil
}

// openForEdits returns the bucket of the first of some edits, and says how full to leave a page that they split.
// Keys that follow all others, as in an index of times, never come back to a page, so it needs no room to spare.
func (t *tx) openForEdits(first edit) (*bbolt.Bucket, error) {
	bucket, err := t.bolt.CreateBucketIfNotExists([]byte(first.bucket))
	if err != nil {
		return nil, err
	}
	bucket.FillPercent = 0.6 // Several records arrive at once, so a page splits when it is about a fifth too long.
	if following, _ := bucket.Cursor().Seek(first.key); following == nil {
		bucket.FillPercent = 1
	}
	return bucket, nil
}
