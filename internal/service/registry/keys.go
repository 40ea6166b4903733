package registry

import (
	"context"
	"crypto/rsa"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/ucpidp/ucp-idp/internal/base/outbound"
	"github.com/ucpidp/ucp-idp/storage"
)

const (
	maxKeys    = 20
	maxKeySets = 500
	// keysLife is how long a key that a client has withdrawn can go on working.
	keysLife = 5 * time.Minute
	// refetchGap is the least time between two fetches that a failed signature causes.
	refetchGap = 30 * time.Second
)

// A keyCache holds parsed key sets, by URI or by their own text.
type keyCache struct {
	mu   sync.Mutex
	sets map[string]*keySet
}

type keySet struct {
	mu                 sync.Mutex // held while fetching
	keys               []jose.JSONWebKey
	err                error
	expires, refetched time.Time
}

func (c *keyCache) get(source string) *keySet {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.sets[source] == nil {
		if c.sets == nil {
			c.sets = map[string]*keySet{}
		}
		maps.DeleteFunc(c.sets, func(string, *keySet) bool { return len(c.sets) >= maxKeySets })
		c.sets[source] = &keySet{}
	}
	return c.sets[source]
}

// AnyKey reports whether one of a client's keys passes a test. If none does, it
// fetches them again, so that a rotation takes effect at once.
func (s *Service) AnyKey(ctx context.Context, c *storage.Client, test func(*jose.JSONWebKey) bool) (bool, error) {
	if c.JWKS == "" && c.JWKSURI == "" {
		return false, nil
	}
	set := s.keys.get(c.JWKSURI + c.JWKS)
	for _, again := range []bool{false, true} {
		keys, loaded, err := s.loadKeys(ctx, c, set, again)
		if again && !loaded {
			break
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
		keys, err = publicKeys(data)
	}
	switch {
	case err == nil:
		set.keys, set.err, set.expires = keys, nil, now.Add(keysLife)
	case !fresh: // A failure that a stranger provoked must not cost the client its cached keys.
		set.keys, set.err, set.expires = nil, fmt.Errorf("the keys of %s: %w", c.ID, err), now.Add(5*time.Second)
	}
	return set.keys, true, set.err
}

// publicKeys reads a JWKS, and keeps nothing of a key but its id and its public part.
func publicKeys(data []byte) ([]jose.JSONWebKey, error) {
	keys, err := outbound.ParseKeys(data)
	if err != nil {
		return nil, err
	}
	if len(keys) > maxKeys {
		return nil, fmt.Errorf("holds more than %d keys", maxKeys)
	}
	for i, key := range keys {
		if !key.IsPublic() {
			return nil, errPrivateKey
		}
		if public, ok := key.Key.(*rsa.PublicKey); ok && (public.N.BitLen() < 2048 || public.N.BitLen() > 8192) || len(key.KeyID) > 500 {
			return nil, errors.New("holds an RSA key outside 2,048 to 8,192 bits, or a kid of over 500 characters")
		}
		keys[i] = jose.JSONWebKey{Key: key.Key, KeyID: key.KeyID}
	}
	return keys, nil
}

var errPrivateKey = errors.New("holds a private or shared key; give the public key alone")

// cleanKeys turns a JWKS, one JWK, or PEM public keys or certificates into a JWKS.
func cleanKeys(saved string) (string, error) {
	data := []byte(strings.TrimSpace(saved))
	if len(data) == 0 {
		return "", errors.New("is empty")
	}
	var lone struct{ Kty string }
	if strings.Contains(saved, "-----BEGIN") {
		var err error
		if data, err = pemKeys(saved); err != nil {
			return "", err
		}
	} else if json.Unmarshal(data, &lone) == nil && lone.Kty != "" {
		data = fmt.Appendf(nil, `{"keys":[%s]}`, data)
	}
	keys, err := publicKeys(data)
	if err != nil {
		return "", err
	}
	data, err = json.Marshal(jose.JSONWebKeySet{Keys: keys})
	return string(data), err
}

func pemKeys(saved string) ([]byte, error) {
	var lines []string // A pasted key is often indented, or has another system's line ends.
	for line := range strings.FieldsFuncSeq(saved, func(r rune) bool { return r == '\r' || r == '\n' }) {
		lines = append(lines, strings.TrimSpace(line))
	}
	var set jose.JSONWebKeySet
	for block, rest := pem.Decode([]byte(strings.Join(lines, "\n") + "\n")); block != nil; block, rest = pem.Decode(rest) {
		var key any
		var err error
		switch block.Type {
		case "PUBLIC KEY":
			key, err = x509.ParsePKIXPublicKey(block.Bytes)
		case "RSA PUBLIC KEY":
			key, err = x509.ParsePKCS1PublicKey(block.Bytes)
		case "CERTIFICATE":
			var cert *x509.Certificate
			if cert, err = x509.ParseCertificate(block.Bytes); err == nil && len(set.Keys) > 0 {
				continue // The rest of a chain holds its issuers' keys.
			} else if err == nil {
				key = cert.PublicKey
			}
		default:
			return nil, errPrivateKey
		}
		if err != nil {
			return nil, fmt.Errorf("holds PEM that cannot be read: %w", err)
		}
		set.Keys = append(set.Keys, jose.JSONWebKey{Key: key})
	}
	return json.Marshal(set)
}
