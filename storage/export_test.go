package storage

import (
	"context"
	"errors"
	"io"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// Tables gives the schema to the tests outside the package.
var Tables = allTables

// TablesClearedByFirstProof names those in which the first proof of an address leaves nothing of an earlier holder.
func TablesClearedByFirstProof() (names []string) {
	for _, r := range schema {
		if d := r.declared(); d.recovery == deletedByRecovery || d.recovery == endedByFirstProof {
			names = append(names, d.name)
		}
	}
	return names
}

const Format = format

func (s *Store) SetFormat(ctx context.Context, value string) error {
	return s.write(ctx, func(tx *tx) error {
		tx.setSetting(settingFormat, value)
		return nil
	})
}

// RestoreUnmigrated leaves a store as the release that wrote the backup would have: without the newer indexes.
func RestoreUnmigrated(ctx context.Context, opts Options, backup io.Reader) error {
	s, err := Open(ctx, opts)
	if err != nil {
		return err
	}
	old := *consents.Table
	old.Indexes = []int{old.Column("business")}
	byTable := map[*table.Table][]any{}
	_, err = readBackup(backup, func(BackupInfo) error { return nil }, func(t *table.Table, rec any) error {
		if t == consents.Table {
			t = &old
		}
		byTable[t] = append(byTable[t], rec)
		return nil
	})
	if err != nil {
		return err
	}
	err = s.write(ctx, func(tx *tx) error {
		for t, recs := range byTable {
			if err := tx.engine.Put(t, recs...); err != nil {
				return err
			}
		}
		return nil
	})
	return errors.Join(err, s.Close())
}

// ReadPlannedAndPlain reads one record in both ways.
func (s *Store) ReadPlannedAndPlain(ctx context.Context, t *table.Table, key []string) (planned, plain any, _ error) {
	plan := newPlan(func(p *table.Plan) {
		var sources []table.Source
		for range key {
			sources = append(sources, p.Argument())
		}
		p.Get(t, sources...)
	})
	get := func(into any) func(table.Tx) error {
		return func(tx table.Tx) error {
			_, err := tx.Get(t, key, into)
			return err
		}
	}
	planned = t.New()
	plain = t.New()
	return planned, plain, errors.Join(s.shared.ViewPlanned(ctx, plan, key, get(planned)), s.engine.View(ctx, get(plain)))
}

// Keys returns the key of every record, by table.
func (s *Store) Keys(ctx context.Context) (map[*table.Table][][]string, error) {
	return reading(ctx, s, func(tx *tx) (map[*table.Table][][]string, error) {
		keys := map[*table.Table][][]string{}
		for _, t := range allTables() {
			err := tx.engine.Scan(t, table.Range{}, func(rec any) error {
				keys[t] = append(keys[t], t.KeyOf(rec))
				return nil
			})
			if err != nil {
				return nil, err
			}
		}
		return keys, nil
	})
}

// BlockedByAWrongPlan asks about a block with a plan that foresees only another buyer's.
func (s *Store) BlockedByAWrongPlan(ctx context.Context, buyer BuyerID, business BusinessID) (bool, error) {
	plan := newPlan(func(p *table.Plan) { p.Get(blocks.Table, p.Argument(), p.Argument()) })
	return result(ctx, s.readByPlan(plan, "another", string(business)), func(tx *tx) (bool, error) { return tx.blocked(buyer, business), nil })
}

// SetTwoSettings writes one record and then another, and calls between in between.
func (s *Store) SetTwoSettings(ctx context.Context, first, second string, between func()) error {
	return s.write(ctx, func(tx *tx) error {
		tx.setSetting(first, "set")
		between()
		tx.setSetting(second, "set")
		return nil
	})
}

// FoldUsesBeside is FoldUses, and calls before ahead of each of its writes.
func (s *Store) FoldUsesBeside(ctx context.Context, before func()) error {
	other := &Store{engine: pausingEngine{s.engine, before}, clock: steadyClock{source: s.Now}}
	_, err := other.FoldUses(ctx)
	return err
}

type pausingEngine struct {
	table.Engine
	before func()
}

func (e pausingEngine) Update(ctx context.Context, fn func(table.Tx) error) error {
	e.before()
	return e.Engine.Update(ctx, fn)
}
