package keys

import (
	"crypto/rand"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"strings"

	"github.com/ucpidp/ucp-idp/internal/base/text"
)

// ErrWrongMaster means that a master key does not open a store's keys.
var ErrWrongMaster = errors.New("the master key is not the one that this store was sealed with")

// A Master key seals all other keys. It is kept outside the store.
type Master struct{ key [32]byte }

// NewMaster returns a random master key.
func NewMaster() Master {
	var m Master
	rand.Read(m.key[:])
	return m
}

// ParseMaster reads 32 bytes in base64 or hexadecimal, as an editor or a shell saved them.
func ParseMaster(saved []byte) (Master, error) {
	decoded, _, err := text.Decode(saved)
	s := strings.Trim(text.Line(string(decoded)), "\"' ")
	key, hexErr := hex.DecodeString(s)
	if err == nil && hexErr != nil {
		key, err = base64.RawStdEncoding.DecodeString(strings.NewReplacer("-", "+", "_", "/", "=", "").Replace(s))
	}
	var m Master
	if err != nil || len(key) != len(m.key) {
		return m, errors.New("a master key is 32 bytes in base64 or hexadecimal, as from `openssl rand -base64 32`")
	}
	copy(m.key[:], key)
	return m, nil
}

// Encode returns the key as [ParseMaster] reads it.
func (m Master) Encode() string { return base64.StdEncoding.EncodeToString(m.key[:]) }

// Opens reports whether the key opens a sealed keyring.
func (m Master) Opens(keyring string) bool {
	_, ok := unseal(m.key[:], keyringPurpose, keyring)
	return ok
}
