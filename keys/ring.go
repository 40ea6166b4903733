// Package keys holds the IdP's secrets: it signs, rotates signing keys,
// publishes the JWKS, derives pairwise subjects and seals small values.
//
// All of them form one keyring, which the store keeps as a single record sealed
// with the master key. Replicas agree by swapping that record atomically.
package keys

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/go-jose/go-jose/v4"
	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/ucpidp/ucp-idp/storage"
)

const keyringPurpose = "keyring"

// A Ring is an open keyring. It is safe for concurrent use.
type Ring struct {
	store *storage.Store
	state atomic.Pointer[keyring]
	// genuine holds the digests of JWTs whose signatures are known to be good.
	genuine *lru.Cache[[sha256.Size]byte, struct{}]

	mu     sync.Mutex // serializes this process's changes
	master Master
	sealed string // the stored form of state
}

type keyring struct {
	Pairwise []byte `json:"pairwise"`
	Deriving []byte `json:"deriving"`
	Sealing  []byte `json:"sealing"`
	// Signing is in order of creation, which for each algorithm is the order of use.
	Signing []*signingKey `json:"signing"`
	// Former holds the public halves of the last few RS256 keys to leave the
	// JWKS, since clients keep ID tokens for hints long after they expire.
	Former []jose.JSONWebKey `json:"former,omitempty"`
}

// Open opens a store's keyring. It makes one only for a store that has none.
func Open(ctx context.Context, store *storage.Store, master Master) (*Ring, error) {
	genuine, err := lru.New[[sha256.Size]byte, struct{}](maxGenuine)
	if err != nil {
		return nil, err
	}
	r := &Ring{store: store, master: master, genuine: genuine}
	return r, r.change(ctx, noEdit)
}

type editFunc func(k *keyring, now time.Time) error

func noEdit(*keyring, time.Time) error { return nil }

// change edits the keyring, and keeps its master key.
func (r *Ring) change(ctx context.Context, edit editFunc) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.rewrite(ctx, r.master, edit)
}

// rewrite loads the stored keyring, edits it, and stores it sealed with master
// if that makes a difference. If another replica got there first, it starts over.
func (r *Ring) rewrite(ctx context.Context, master Master, edit editFunc) error {
	for {
		sealed, err := r.store.Keyring(ctx)
		if err != nil {
			return err
		}
		k, before, err := r.decode(sealed)
		if err != nil {
			return err
		}
		after, err := k.edited(edit, r.store.Now())
		if err != nil {
			return err
		}
		if bytes.Equal(after, before) && master == r.master {
			return r.adopt(k, sealed)
		}
		resealed := seal(master.key[:], keyringPurpose, after)
		swapped, err := r.store.SwapKeyring(ctx, sealed, resealed)
		if err != nil {
			return err
		}
		if swapped {
			r.master = master
			return r.adopt(k, resealed)
		}
	}
}

// edited applies an edit and the upkeep that is due, and returns the result as JSON.
func (k *keyring) edited(edit editFunc, now time.Time) ([]byte, error) {
	if err := edit(k, now); err != nil {
		return nil, err
	}
	if err := k.tend(now); err != nil {
		return nil, err
	}
	return json.Marshal(k)
}

func (r *Ring) decode(sealed string) (k *keyring, plain []byte, err error) {
	if sealed == "" && r.sealed == "" {
		return &keyring{Pairwise: randomBytes(32), Deriving: randomBytes(32), Sealing: randomBytes(32)}, nil, nil
	}
	plain, ok := unseal(r.master.key[:], keyringPurpose, sealed)
	if !ok {
		return nil, nil, ErrWrongMaster
	}
	if err := json.Unmarshal(plain, &k); err != nil {
		return nil, nil, fmt.Errorf("read the keyring: %w", err)
	}
	return k, plain, nil
}

func (r *Ring) adopt(k *keyring, sealed string) error {
	if sealed == r.sealed {
		return nil
	}
	for _, key := range k.Signing {
		if err := key.prepare(); err != nil {
			return err
		}
	}
	r.sealed = sealed
	r.state.Store(k)
	return nil
}

// Reseal seals the keyring with another master key. Any other process that has
// the ring open keeps its keys, and can change them no more.
func (r *Ring) Reseal(ctx context.Context, next Master) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.rewrite(ctx, next, noEdit)
}
