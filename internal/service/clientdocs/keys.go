package clientdocs

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/ucpidp/ucp-idp/internal/base/jwks"
	"github.com/ucpidp/ucp-idp/internal/base/outbound"
	"github.com/ucpidp/ucp-idp/storage"
)

const (
	maxKeySets = 500
	// keysLife is how long a key that a client has withdrawn can go on working.
	keysLife = 5 * time.Minute
	// refetchGap is the least time between two fetches that a failed signature causes.
	refetchGap = 30 * time.Second
)

type keySet struct {
	mu   sync.Mutex // held while fetching
	keys []jose.JSONWebKey
	// err is why there are no keys, and refetchErr why those that there are may be out of date.
	err, refetchErr    error
	expires, refetched time.Time
}

// keySetOf returns the cache's entry for a source, which is empty at first.
func (s *Service) keySetOf(source string) *keySet {
	if set, ok := s.keySets.Get(source); ok {
		return set
	}
	added := &keySet{}
	if earlier, raced, _ := s.keySets.PeekOrAdd(source, added); raced {
		return earlier
	}
	return added
}

// AnyKey reports whether one of a client's keys passes a test. If none does, it
// fetches them again, so that a rotation takes effect at once.
func (s *Service) AnyKey(ctx context.Context, c *storage.Client, test func(*jose.JSONWebKey) bool) (bool, error) {
	if c.JWKS == "" && c.JWKSURI == "" {
		return false, nil
	}
	set := s.keySetOf(c.JWKSURI + c.JWKS)
	for _, again := range []bool{false, true} {
		keys, loaded, err := s.loadKeys(ctx, c, set, again)
		if again && !loaded {
			return false, set.refetchFailure()
		}
		if slices.ContainsFunc(keys, func(key jose.JSONWebKey) bool { return test(&key) }) {
			return true, nil
		}
		if err != nil || loaded {
			return false, err
		}
	}
	return false, nil
}

func (s *Service) loadKeys(ctx context.Context, c *storage.Client, set *keySet, again bool) (keys []jose.JSONWebKey, loaded bool, err error) {
	set.mu.Lock()
	defer set.mu.Unlock()
	now := s.Store.Now()
	fresh := now.Before(set.expires)
	if fresh && (!again || c.JWKSURI == "" || now.Sub(set.refetched) < refetchGap) {
		return set.keys, false, set.err
	}
	if again {
		set.refetched = now
	}
	data := []byte(c.JWKS)
	if c.JWKSURI != "" {
		data, _, err = outbound.Get(context.WithoutCancel(ctx), s.HTTP, c.JWKSURI) // Other requests wait on this fetch.
	}
	if err == nil {
		keys, err = parseKeys(data)
	}
	set.refetchErr = err
	switch {
	case err == nil:
		set.keys = keys
		set.err = nil
		set.expires = now.Add(keysLife)
	case !fresh: // A failure that a stranger provoked must not cost the client its cached keys.
		set.keys = nil
		set.err = fmt.Errorf("the keys of %s: %w", c.ID, err)
		set.expires = now.Add(5 * time.Second)
	}
	return set.keys, true, set.refetchErr
}

func (set *keySet) refetchFailure() error {
	set.mu.Lock()
	defer set.mu.Unlock()
	return set.refetchErr
}

// parseKeys tells a JWKS that can never work from a reply that is none, such as a maintenance page.
func parseKeys(data []byte) ([]jose.JSONWebKey, error) {
	keys, err := jwks.ParsePublic(data)
	if err != nil && json.Valid(data) {
		return nil, Unfit("has a JWKS that " + err.Error())
	}
	return keys, err
}
