package storage

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/ucpidp/ucp-idp/storage/internal/boltdb"
	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// format is the version of what this release stores.
const format = 2

// migrations holds, for each format, the stages that bring the records of the
// one before up to it. They serve both engines, and a backup once it is restored.
// PostgreSQL's tables have been changed by then, by the SQL in its own package.
var migrations = map[int][]stage{
	2: toFormat2,
}

// fileMigrations come before those, in bbolt alone.
var fileMigrations = map[int][]stage{
	2: repackAll(),
}

// restartJobs is part of every migration. A job's progress counts stages, which the new
// format may have changed. To repeat a stage does no harm.
var restartJobs = jobs.stage(table.Range{}, func(tx *tx, batch []*job) {
	for _, j := range batch {
		j.Progress = progress{}
	}
	jobs.put(tx, batch...)
})

// migrationBatch bounds the records that one transaction of a migration reads.
const migrationBatch = 2000

// storedFormat returns the store's format, which for a new store is the present one.
func (tx *tx) storedFormat() (int, error) {
	stored := tx.setting(settingFormat)
	if stored == "" {
		return format, nil
	}
	found, err := strconv.Atoi(stored)
	if err != nil || found < 1 {
		return 0, fmt.Errorf("the store has format %q, which no idp writes", stored)
	}
	if found > format {
		return 0, table.NewerFormat("store", found, format)
	}
	return found, nil
}

// migrate brings the records up to the present format. If that is cut short, the next call goes on with it.
func (s *Store) migrate(ctx context.Context, report func(string)) error {
	ctx = table.WithoutTimeout(ctx)
	return s.engine.Alone(ctx, func() error {
		reported := time.Now()
		for {
			state, err := writing(ctx, s, s.migrateBatch)
			if err != nil {
				return fmt.Errorf("the migration stopped, and goes on at the next start: %w", err)
			}
			if state == nil {
				report(fmt.Sprintf("the store now has format %d", format))
				return nil
			}
			if time.Since(reported) >= time.Second {
				report(fmt.Sprintf("migrating the store: %d records so far", state.Records))
				reported = time.Now()
			}
		}
	})
}

// migrateBatch takes one step, and returns the progress, or nil if there is nothing left to do.
func (s *Store) migrateBatch(tx *tx) (*progress, error) {
	found, err := tx.storedFormat()
	if err != nil {
		return nil, err
	}
	state := &progress{}
	saved := tx.setting(settingMigration)
	switch {
	case saved != "":
		if err := json.Unmarshal([]byte(saved), state); err != nil {
			return nil, err
		}
	case found == format:
		return nil, nil
	default:
		found++
		tx.setSetting(settingFormat, strconv.Itoa(found)) // From here on, no older idp opens the store.
	}
	stages := append([]stage{restartJobs}, migrations[found]...)
	if s.shared == nil {
		stages = slices.Concat(fileMigrations[found], stages)
	}
	if state.advance(tx, stages, migrationBatch) {
		settings.clear(tx, under(settingMigration))
		return state, nil
	}
	encoded, err := json.Marshal(state)
	tx.setSetting(settingMigration, string(encoded))
	return state, err
}

// upgrade migrates a store that needs it. A bbolt file is copied first, as the way back to the older idp.
func (s *Store) upgrade(ctx context.Context, opts Options) error {
	var found int
	var begun bool
	var keyring string
	err := s.read(ctx, func(tx *tx) (err error) {
		begun = tx.setting(settingMigration) != ""
		keyring = tx.setting(settingKeyring)
		found, err = tx.storedFormat()
		return err
	})
	if err != nil || found == format && !begun {
		return err
	}
	if err := opts.mayMigrate(keyring); err != nil {
		return err
	}
	if file, ok := s.engine.(*boltdb.DB); ok && !begun {
		name := fmt.Sprintf("%s.format-%d", opts.File, found)
		opts.report("copying the store to " + name + "; delete that once you are sure to stay with this version")
		if err := file.SaveCopy(name); err != nil {
			return fmt.Errorf("the store must be copied to %s before it is migrated: %w", name, err)
		}
	}
	opts.report(fmt.Sprintf("migrating the store to format %d, which older versions of idp cannot use", format))
	return s.migrate(ctx, opts.report)
}
