package keys

import (
	"context"
	"slices"
	"time"

	"github.com/ucpidp/ucp-idp/storage"
)

const (
	// CacheLife is how long the JWKS may be cached.
	CacheLife = 10 * time.Minute
	// leadTime is how long a key is published before it signs. It allows for
	// caches that keep the JWKS well past its stated life.
	leadTime = time.Hour
	// tailTime is how long a key stays published after its last signature.
	// Nothing that the IdP signs lives longer.
	tailTime = 2 * time.Hour
	// maxFormer bounds the keys that are kept to verify hints.
	maxFormer = 8
)

// Info describes a signing key.
type Info struct {
	ID        string `json:"kid"`
	Algorithm string `json:"alg"`
	// State is "waiting", "active" or "retired".
	State   string    `json:"state"`
	Created time.Time `json:"created"`
	// Activates is zero for a waiting key whose promotion has not been ordered.
	Activates time.Time `json:"activates,omitzero"`
}

// List describes every key in the JWKS.
func (r *Ring) List() []Info {
	k := r.state.Load()
	now := r.store.Now()
	var list []Info
	for _, key := range k.Signing {
		state := "retired"
		if key == k.active(key.Algorithm, now) {
			state = "active"
		} else if key.waiting(now) {
			state = "waiting"
		}
		list = append(list, Info{
			ID:        key.ID,
			Algorithm: key.Algorithm,
			State:     state,
			Created:   key.Created,
			Activates: key.Activates,
		})
	}
	return list
}

// Refresh picks up what other processes changed, rotates keys that have signed
// for longer than maxAge, and drops those that are no longer needed. A maxAge
// of zero rotates nothing.
func (r *Ring) Refresh(ctx context.Context, maxAge time.Duration) error {
	return r.change(ctx, func(k *keyring, now time.Time) error {
		for _, alg := range algorithms {
			if maxAge > 0 && now.Sub(k.active(alg, now).Activates) >= maxAge {
				k.promote(alg, now)
			}
		}
		return nil
	})
}

// Rotate promotes the waiting keys as soon as no cached JWKS can lack them.
func (r *Ring) Rotate(ctx context.Context) error {
	return r.change(ctx, func(k *keyring, now time.Time) error {
		if err := k.tend(now); err != nil {
			return err
		}
		for _, alg := range algorithms {
			k.promote(alg, now)
		}
		return nil
	})
}

// Revoke takes a key out of the JWKS at once. If it was signing, the waiting
// key takes over without delay.
func (r *Ring) Revoke(ctx context.Context, kid string) error {
	return r.change(ctx, func(k *keyring, now time.Time) error {
		if err := k.tend(now); err != nil {
			return err
		}
		i := slices.IndexFunc(k.Signing, func(key *signingKey) bool { return key.ID == kid })
		if i < 0 {
			return storage.ErrNotFound
		}
		if alg := k.Signing[i].Algorithm; k.Signing[i] == k.active(alg, now) {
			k.next(alg, now).Activates = now
		}
		k.Signing = slices.Delete(k.Signing, i, i+1)
		return nil
	})
}

func (key *signingKey) waiting(now time.Time) bool {
	return key.Activates.IsZero() || key.Activates.After(now)
}

// active returns the key that signs: the newest whose time has come or, should
// the clock have stepped back before all of them, the oldest.
func (k *keyring) active(alg string, now time.Time) (active *signingKey) {
	for _, key := range k.Signing {
		if key.Algorithm == alg && (active == nil || !key.waiting(now)) {
			active = key
		}
	}
	return active
}

// next returns the key that follows the active one, if there is one.
func (k *keyring) next(alg string, now time.Time) *signingKey {
	for _, key := range k.Signing[slices.Index(k.Signing, k.active(alg, now))+1:] {
		if key.Algorithm == alg {
			return key
		}
	}
	return nil
}

func (k *keyring) promote(alg string, now time.Time) {
	if key := k.next(alg, now); key != nil && key.Activates.IsZero() {
		key.Activates = slices.MaxFunc([]time.Time{now, key.Known}, time.Time.Compare)
	}
}

// tend gives each algorithm an active and a waiting key, and drops the keys
// whose signatures have all expired.
func (k *keyring) tend(now time.Time) error {
	for _, alg := range algorithms {
		known := now.Add(leadTime)
		if k.active(alg, now) == nil {
			known = now // No JWKS has been served yet, so none can lack these two.
			if err := k.add(alg, now, known); err != nil {
				return err
			}
			k.active(alg, now).Activates = now
		}
		if k.next(alg, now) == nil {
			if err := k.add(alg, now, known); err != nil {
				return err
			}
		}
		oldest := k.active(alg, now.Add(-tailTime))
		for k.active(alg, time.Time{}) != oldest {
			i := slices.Index(k.Signing, k.active(alg, time.Time{}))
			if err := k.drop(i); err != nil {
				return err
			}
		}
	}
	return nil
}

func (k *keyring) drop(i int) error {
	key := k.Signing[i]
	k.Signing = slices.Delete(k.Signing, i, i+1)
	if key.Algorithm != RS256 {
		return nil
	}
	err := key.prepare()
	k.Former = append(k.Former[max(0, len(k.Former)+1-maxFormer):], key.public)
	return err
}
