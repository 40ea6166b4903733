// Package keys holds the IdP's secrets: it signs, rotates signing keys,
// publishes the JWKS, derives pairwise subjects and seals small values.
//
// All of them form one keyring, which the store keeps as a single record sealed
// with the master key. Replicas agree by swapping that record atomically.
package keys

import (
	"context"
	"encoding/json"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/ucpidp/ucp-idp/storage"
)

const keyringPurpose = "keyring"

// A Ring is an open keyring. It is safe for concurrent use.
type Ring struct {
	store *storage.Store
	state atomic.Pointer[keyring]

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
	r := &Ring{store: store, master: master}
	return r, r.change(ctx, func(*keyring, time.Time) error { return nil })
}

// change loads the stored keyring, edits it, and stores it again if that made
// a difference. If another replica got there first, it starts over.
func (r *Ring) change(ctx context.Context, edit func(k *keyring, now time.Time) error) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	for {
		sealed, err := r.store.Keyring(ctx)
		if err != nil {
			return err
		}
		k, before, err := r.decode(sealed)
		if err != nil {
			return err
		}
		now := r.store.Now()
		if err := edit(k, now); err != nil {
			return err
		}
		if err := k.tend(now); err != nil {
			return err
		}
		after, err := json.Marshal(k)
		if err != nil {
			return err
		}
		if string(after) != string(before) {
			next := seal(r.master.key[:], keyringPurpose, after)
			if swapped, err := r.store.SwapKeyring(ctx, sealed, next); err != nil {
				return err
			} else if !swapped {
				continue
			}
			sealed = next
		}
		return r.adopt(k, sealed)
	}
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
	for {
		sealed, err := r.store.Keyring(ctx)
		if err != nil {
			return err
		}
		_, plain, err := r.decode(sealed)
		if err != nil {
			return err
		}
		if swapped, err := r.store.SwapKeyring(ctx, sealed, seal(next.key[:], keyringPurpose, plain)); err != nil {
			return err
		} else if swapped {
			r.master = next
			return nil
		}
	}
}
