package certificates

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/caddyserver/certmagic"

	"github.com/ucpidp/ucp-idp/keys"
	"github.com/ucpidp/ucp-idp/storage"
)

// lease is how long a lock outlives a replica that died with it.
const lease = 30 * time.Second

// files is a [certmagic.Storage] that seals all it keeps, in the store that replicas share.
type files struct {
	store *storage.Store
	ring  *keys.Ring
	// releases holds, for each lock that this replica has, the function that stops renewing it.
	releases sync.Map
}

func purposeOf(name string) string { return "certificate file " + name }

func (f *files) Store(ctx context.Context, name string, content []byte) error {
	return f.store.PutCertificateFile(ctx, name, f.ring.Seal(purposeOf(name), content))
}

// at returns the file of a name, or the files in the folder of that name.
func (f *files) at(ctx context.Context, name string) ([]*storage.CertificateFile, error) {
	all, err := f.store.CertificateFiles(ctx)
	found := slices.DeleteFunc(all, func(file *storage.CertificateFile) bool { return !strings.HasPrefix(file.Name+"/", name+"/") })
	if err == nil && len(found) == 0 {
		return nil, fs.ErrNotExist
	}
	return found, err
}

func (f *files) Load(ctx context.Context, name string) ([]byte, error) {
	found, err := f.at(ctx, name)
	if err != nil {
		return nil, err
	}
	content, ok := f.ring.Unseal(purposeOf(name), found[0].Sealed)
	if !ok {
		return nil, fmt.Errorf("%s cannot be unsealed", name)
	}
	return content, nil
}

func (f *files) Delete(ctx context.Context, name string) error {
	found, err := f.at(ctx, name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	return f.store.RemoveCertificateFiles(ctx, found)
}

// Exists says yes if it cannot tell, so that a failing store leads to a failed Load and not to a new order.
func (f *files) Exists(ctx context.Context, name string) bool {
	_, err := f.at(ctx, name)
	return !errors.Is(err, fs.ErrNotExist)
}

func (f *files) List(ctx context.Context, folder string, recursive bool) (names []string, _ error) {
	found, err := f.at(ctx, folder)
	for _, file := range found {
		name := file.Name
		if !recursive {
			entry, _, _ := strings.Cut(strings.TrimPrefix(name, folder+"/"), "/")
			name = folder + "/" + entry
		}
		names = append(names, name)
	}
	return slices.Compact(names), err
}

func (f *files) Stat(ctx context.Context, name string) (certmagic.KeyInfo, error) {
	found, err := f.at(ctx, name)
	if err != nil {
		return certmagic.KeyInfo{}, err
	}
	return certmagic.KeyInfo{Key: name, Modified: found[0].Modified, IsTerminal: found[0].Name == name}, nil
}

func lockOf(name string) string { return "certificate lock " + name }

// Lock keeps two replicas from ordering the same certificate.
func (f *files) Lock(ctx context.Context, name string) error {
	for {
		first, err := f.store.ClaimReply(ctx, lockOf(name), lease)
		if err != nil {
			return err
		}
		if first {
			f.releases.Store(name, f.hold(ctx, name))
			return nil
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(time.Second):
		}
	}
}

// hold renews a lock's lease until it is released.
func (f *files) hold(ctx context.Context, name string) (release func()) {
	ctx, stop := context.WithCancel(ctx)
	var renewing sync.WaitGroup
	renewing.Go(func() {
		for {
			select {
			case <-ctx.Done():
				return
			case <-time.After(lease / 3):
				f.store.KeepReply(ctx, lockOf(name), "", lease) //nolint:errcheck // At worst, another replica orders one too.
			}
		}
	})
	return func() {
		stop()
		renewing.Wait()
	}
}

func (f *files) Unlock(ctx context.Context, name string) error {
	held, _ := f.releases.LoadAndDelete(name)
	release, isHeld := held.(func())
	if !isHeld {
		return nil
	}
	release()
	return f.store.KeepReply(context.WithoutCancel(ctx), lockOf(name), "", 0)
}
