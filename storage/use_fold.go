package storage

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

const (
	// foldBatches bounds the batches that one fold takes from the journal.
	foldBatches = 200
	// foldLines bounds the grants that one transaction counts, and so its memory and how long other writes wait.
	foldLines = 2500
)

// FoldUses moves the journal's oldest shard into the counts, and reports whether
// there was one. It drops the uses of a buyer who is gone.
func (s *Store) FoldUses(ctx context.Context) (bool, error) {
	parts, err := writing(ctx, s, func(tx *tx) ([]*useBatch, error) {
		parts := tx.takeOldestShard()
		if len(parts) > 0 {
			tx.countUses(parts[0])
			useBatches.put(tx, parts[1:]...)
		}
		return parts, nil
	})
	if err != nil || len(parts) == 0 {
		return false, err
	}
	for _, part := range parts[1:] {
		if err := s.foldPart(ctx, part); err != nil {
			return false, err
		}
	}
	return true, nil
}

// takeOldestShard removes a shard's batches from the journal, and returns their lines
// in parts. The lines are sorted, so that each part changes other pages of the store.
func (tx *tx) takeOldestShard() []*useBatch {
	byAge := useBatches.scan(tx, table.Range{Index: "created", Limit: 1})
	if len(byAge) == 0 {
		return nil
	}
	oldest := byAge[0]
	batches := useBatches.scan(tx, limit(under(oldest.Shard), foldBatches))
	useBatches.remove(tx, batches...)
	var lines []string
	for _, batch := range batches {
		lines = slices.AppendSeq(lines, strings.Lines(batch.Lines))
	}
	slices.Sort(lines)
	var parts []*useBatch
	for chunk := range slices.Chunk(lines, foldLines) {
		parts = append(parts, &useBatch{Shard: oldest.Shard, ID: tx.nextID(), Lines: strings.Join(chunk, ""), Created: oldest.Created})
	}
	return parts
}

// foldPart counts a part, unless another replica has taken it from the journal meanwhile.
func (s *Store) foldPart(ctx context.Context, part *useBatch) error {
	return s.write(ctx, func(tx *tx) error {
		if stored := useBatches.get(tx, part.Shard, part.ID); stored != nil {
			tx.countUses(stored)
			useBatches.remove(tx, stored)
		}
		return nil
	})
}

func (tx *tx) countUses(batch *useBatch) {
	records := usesOf(sumUses([]*useBatch{batch}, ""))
	tx.dropOwnerless(records)
	tx.addToUsages(slices.Collect(maps.Values(records)))
	keys := fieldOf(slices.Collect(maps.Values(records)), func(u *Use) []string { return uses.KeyOf(u) })
	slices.SortFunc(keys, slices.Compare)
	for _, stored := range uses.getAll(tx, keys) {
		addUse(records, stored)
	}
	uses.put(tx, slices.Collect(maps.Values(records))...)
}

func (tx *tx) dropOwnerless(records map[[4]string]*Use) {
	owners := fieldOf(slices.Collect(maps.Values(records)), func(u *Use) BuyerID { return u.Buyer })
	existing := mapBy(buyers.getAll(tx, keysOf(owners)), func(b *Buyer) BuyerID { return b.ID })
	maps.DeleteFunc(records, func(_ [4]string, u *Use) bool { return existing[u.Buyer] == nil })
}
