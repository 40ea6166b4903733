package storage

import (
	"context"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// Grants fall on consents at random, and adding each to its count at once would
// rewrite a page of the store for each. So they are first appended to a journal,
// in 32 shards of neighbouring buyers, and later folded into the counts a shard
// at a time. Reading adds the two together.

// A Use counts the grants under one consent in one hour.
type Use struct {
	Buyer    BuyerID    `json:"buyer"`
	Client   ClientID   `json:"client"`
	Business BusinessID `json:"business"`
	Hour     string     `json:"hour"`
	Count    int        `json:"count"`
	Last     time.Time  `json:"last"`
	Expires  time.Time  `json:"expires"`
}

// A useBatch is part of the journal. Each line is a grant: buyer, client, business and Unix time.
type useBatch struct {
	Shard   string    `json:"shard"`
	ID      string    `json:"id"`
	Lines   string    `json:"lines"`
	Created time.Time `json:"created"`
}

// shardOf returns the start of an id, up to its first random character.
func shardOf(id BuyerID) string { return string(id[:min(len(id), len("buy_")+1)]) }

// A Journal holds grants in memory. The zero value is empty.
type Journal struct {
	shards map[string][]byte
	size   int
}

// Add notes a grant.
func (j *Journal) Add(buyer BuyerID, client ClientID, business BusinessID, at time.Time) {
	if j.shards == nil {
		j.shards = map[string][]byte{}
	}
	shard := shardOf(buyer)
	line := append(append(j.shards[shard], buyer...), ' ')
	line = append(append(line, client...), ' ')
	line = append(append(line, business...), ' ')
	j.shards[shard] = append(strconv.AppendInt(line, at.Unix(), 10), '\n')
	j.size++
}

// Len returns the number of grants.
func (j *Journal) Len() int { return j.size }

// AddUses stores a journal.
func (s *Store) AddUses(ctx context.Context, j *Journal) error {
	return s.write(ctx, func(tx *tx) error {
		var batches []*useBatch
		for shard, lines := range j.shards {
			batches = append(batches, &useBatch{Shard: shard, ID: tx.nextID(), Lines: string(lines), Created: tx.now})
		}
		useBatches.put(tx, batches...)
		return nil
	})
}

type useKey struct {
	consent string
	hour    int64
}

type useSum struct {
	count int
	last  int64
}

// sumUses adds up the lines that start with a prefix.
func sumUses(batches []*useBatch, prefix string) map[useKey]useSum {
	sums := map[useKey]useSum{}
	for _, b := range batches {
		for line := range strings.Lines(b.Lines) {
			if i := strings.LastIndexByte(line, ' '); i > 0 && strings.HasPrefix(line, prefix) {
				at, _ := strconv.ParseInt(strings.TrimSpace(line[i:]), 10, 64) // Add wrote it.
				key := useKey{line[:i], at / 3600}
				sums[key] = useSum{sums[key].count + 1, max(sums[key].last, at)}
			}
		}
	}
	return sums
}

// usesOf turns sums into records, by their keys in the table.
func usesOf(sums map[useKey]useSum) map[[4]string]*Use {
	records := make(map[[4]string]*Use, len(sums))
	for key, sum := range sums {
		buyer, rest, _ := strings.Cut(key.consent, " ")
		client, business, _ := strings.Cut(rest, " ")
		hour := time.Unix(key.hour*3600, 0).UTC()
		u := &Use{
			Buyer:    BuyerID(buyer),
			Client:   ClientID(client),
			Business: BusinessID(business),
			Hour:     hour.Format("2006-01-02T15"),
			Count:    sum.count,
			Last:     time.Unix(sum.last, 0).UTC(),
			Expires:  hour.Add(retention),
		}
		records[u.key()] = u
	}
	return records
}

func (u *Use) key() [4]string {
	return [4]string{string(u.Buyer), string(u.Client), string(u.Business), u.Hour}
}

// addUse adds a stored count to the records.
func addUse(records map[[4]string]*Use, stored *Use) {
	if u := records[stored.key()]; u != nil {
		stored.Count += u.Count
		stored.Last = slices.MaxFunc([]time.Time{u.Last, stored.Last}, time.Time.Compare)
	}
	records[stored.key()] = stored
}

// unfoldedUses returns a buyer's uses that are still in the journal.
func (tx *tx) unfoldedUses(buyer BuyerID) map[[4]string]*Use {
	return usesOf(sumUses(useBatches.scan(tx, under(shardOf(buyer))), string(buyer)+" "))
}

// Uses returns all of a buyer's use counts, in order of consent and hour.
func (s *Store) Uses(ctx context.Context, buyer BuyerID) ([]*Use, error) {
	return reading(table.WithoutTimeout(ctx), s, func(tx *tx) ([]*Use, error) {
		records := tx.unfoldedUses(buyer)
		for _, stored := range uses.scan(tx, under(string(buyer))) {
			addUse(records, stored)
		}
		maps.DeleteFunc(records, func(_ [4]string, u *Use) bool { return !uses.live(tx, u) })
		return slices.SortedFunc(maps.Values(records), func(a, b *Use) int {
			first := a.key()
			second := b.key()
			return slices.Compare(first[:], second[:])
		}), nil
	})
}

// forgetUses returns the stages that delete a buyer's lines in the journal, and then their counts.
func forgetUses(buyer BuyerID) []stage {
	dropLines := func(tx *tx, batches []*useBatch) {
		var changed []*useBatch
		for _, b := range batches {
			lines := slices.Collect(strings.Lines(b.Lines))
			others := slices.DeleteFunc(lines, func(line string) bool { return strings.HasPrefix(line, string(buyer)+" ") })
			if kept := strings.Join(others, ""); kept != b.Lines {
				b.Lines = kept
				changed = append(changed, b)
			}
		}
		useBatches.put(tx, changed...)
	}
	return []stage{
		useBatches.stage(under(shardOf(buyer)), dropLines),
		uses.deleting(under(string(buyer))),
		usages.deleting(under(string(buyer))),
	}
}
