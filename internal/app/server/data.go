package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"time"

	"github.com/rs/zerolog"

	"github.com/ucpidp/ucp-idp/internal/base/durable"
	"github.com/ucpidp/ucp-idp/keys"
	"github.com/ucpidp/ucp-idp/storage"
)

// Data says where a deployment keeps its store and its master key.
type Data struct {
	Dir string
	// Database is a PostgreSQL URL. It takes the place of the store in Dir.
	Database string
	// MasterKey is the key itself. It takes the place of any file.
	MasterKey     string
	MasterKeyFile string
	AcceptClock   bool
	// Progress, if set, is told how a migration is going.
	Progress func(string)
	// Now is the clock; the default is [time.Now].
	Now func() time.Time
}

// StoreFile returns the path of the bbolt file.
func (d Data) StoreFile() string { return filepath.Join(d.Dir, "idp.db") }

// KeyFile returns the path of the master key.
func (d Data) KeyFile() string { return cmp.Or(d.MasterKeyFile, d.defaultKeyFile()) }

func (d Data) defaultKeyFile() string { return filepath.Join(d.Dir, "master.key") }

// markFile says that the folder has had a store.
func (d Data) markFile() string { return filepath.Join(d.Dir, ".in-use") }

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// ErrNoStore means that a deployment has not been started in that place.
var ErrNoStore = errors.New("there is no store")

// MustExist fails if there is no store yet, for a command that must not make one. It changes nothing.
func (d Data) MustExist(ctx context.Context) error {
	if err := d.checkNotLost(); err != nil {
		return err
	}
	found, err := storage.Exists(ctx, storage.Options{File: d.StoreFile(), URL: d.Database})
	switch {
	case err != nil || found:
		return err
	case exists(d.StoreFile()):
		return d.notMoved()
	}
	return fmt.Errorf("%w at %s; check --data and --database", ErrNoStore, d.place())
}

func (d Data) notMoved() error {
	return fmt.Errorf("the database is empty, and %s is a store; move it with `idp backup` and `idp restore` or, to start afresh, choose another folder with --data", d.StoreFile())
}

func (d Data) checkNotLost() error {
	for _, witness := range []string{d.defaultKeyFile(), d.markFile()} {
		if d.Database == "" && !exists(d.StoreFile()) && exists(witness) {
			return fmt.Errorf("%s is missing, though %s shows that there was one; run `idp restore` or, to start afresh, empty the folder", d.StoreFile(), witness)
		}
	}
	return nil
}

// place says where the store is, without a database's password.
func (d Data) place() string {
	if d.Database == "" {
		return absolute(d.StoreFile())
	}
	u, err := url.Parse(d.Database)
	if err != nil {
		return "the database"
	}
	return u.Scheme + "://" + u.Host + u.Path
}

func absolute(path string) string {
	if full, err := filepath.Abs(path); err == nil {
		return full
	}
	return path
}

// open opens the store and its keys, and makes both for a new deployment.
func (d Data) open(ctx context.Context, log zerolog.Logger) (*storage.Store, *keys.Ring, error) {
	if err := d.checkNotLost(); err != nil {
		return nil, nil, err
	}
	store, err := d.OpenStore(ctx)
	if err != nil {
		return nil, nil, err
	}
	ring, err := d.openKeys(ctx, store, log)
	if err == nil && d.Database == "" && !exists(d.markFile()) {
		err = os.WriteFile(d.markFile(), nil, 0o600)
	}
	if err != nil {
		return nil, nil, errors.Join(err, store.Close())
	}
	return store, ring, nil
}

// OpenStore opens the store alone.
func (d Data) OpenStore(ctx context.Context) (*storage.Store, error) {
	if err := d.prepareDir(); err != nil {
		return nil, err
	}
	return storage.Open(ctx, d.storeOptions())
}

// prepareDir makes the data folder. Beside a database, it can be done without.
func (d Data) prepareDir() error {
	if err := d.makeDir(); err != nil && d.Database == "" {
		return fmt.Errorf("make the data folder: %w", err)
	}
	return nil
}

func (d Data) storeOptions() storage.Options {
	return storage.Options{
		File:            d.StoreFile(),
		URL:             d.Database,
		Now:             d.Now,
		AcceptClock:     d.AcceptClock,
		Progress:        d.Progress,
		BeforeMigration: d.checkMaster,
	}
}

var errWrongMaster = fmt.Errorf("%w; give the right one with --master-key-file or IDP_MASTER_KEY", keys.ErrWrongMaster)

// checkMaster keeps a start that is bound to fail from shutting the older release out.
func (d Data) checkMaster(keyring string) error {
	master, err := d.Master()
	if err != nil {
		return err
	}
	if !master.Opens(keyring) {
		return errWrongMaster
	}
	return nil
}

// makeDir makes the folder private, unless it already holds something.
func (d Data) makeDir() error {
	if err := os.MkdirAll(d.Dir, 0o700); err != nil {
		return err
	}
	if entries, err := os.ReadDir(d.Dir); err == nil && len(entries) == 0 {
		os.Chmod(d.Dir, 0o700) //nolint:errcheck,gosec // A mounted volume may not be ours; the files in it are private anyway.
	}
	return nil
}

func (d Data) openKeys(ctx context.Context, store *storage.Store, log zerolog.Logger) (*keys.Ring, error) {
	sealed, err := store.Keyring(ctx)
	if err != nil {
		return nil, err
	}
	if sealed == "" && d.Database != "" && exists(d.StoreFile()) {
		return nil, d.notMoved()
	}
	master, err := d.Master()
	ofMaster := "with the master key that was given"
	if errors.Is(err, fs.ErrNotExist) && sealed == "" {
		if master, err = newMasterFile(d.KeyFile()); errors.Is(err, fs.ErrExist) {
			master, err = d.Master()
		} else {
			ofMaster = "and a new master key at " + absolute(d.KeyFile())
		}
	}
	if err != nil {
		return nil, err
	}
	if sealed == "" {
		log.Warn().Msgf("making a new, empty store at %s, %s; if you expected an existing one, check --data and --database", d.place(), ofMaster)
	}
	ring, err := keys.Open(ctx, store, master)
	if errors.Is(err, keys.ErrWrongMaster) {
		return nil, errWrongMaster
	}
	return ring, err
}

// Master reads the master key.
func (d Data) Master() (keys.Master, error) {
	source := "IDP_MASTER_KEY"
	saved := []byte(d.MasterKey)
	if d.MasterKey == "" {
		var err error
		source = d.KeyFile()
		if saved, err = os.ReadFile(d.KeyFile()); err != nil {
			return keys.Master{}, fmt.Errorf("read the master key: %w; give it with --master-key-file or IDP_MASTER_KEY", err)
		}
	}
	master, err := keys.ParseMaster(saved)
	if err != nil {
		return master, fmt.Errorf("%s: %w", source, err)
	}
	return master, nil
}

// newMasterFile saves a new master key in a file that does not exist yet.
func newMasterFile(path string) (keys.Master, error) {
	master := keys.NewMaster()
	err := durable.Create(path, func(w io.Writer) error {
		_, err := fmt.Fprintln(w, master.Encode())
		return err
	})
	if err != nil {
		return master, fmt.Errorf("save a new master key as %s: %w", path, err)
	}
	return master, nil
}
