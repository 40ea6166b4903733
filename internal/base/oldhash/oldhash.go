// Package oldhash verifies the password hashes of other systems. It takes a password
// as it was typed, and refuses a hash whose cost would tie up the server.
package oldhash

import (
	"crypto/hmac"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/crypto/bcrypt"
)

// The highest costs that are taken. Each needs about a second or, for memory, 128 MiB.
const (
	maxBcryptCost   = 14
	maxPhpassLog    = 20
	maxPBKDF2Rounds = 3_000_000
	maxArgonKiB     = 128 << 10
	maxArgonPasses  = 10
	maxArgonLanes   = 16
	maxKeyBytes     = 64
	maxLength       = 1000
)

// A Hash reports whether a password is the one that it was made from.
type Hash func(password string) bool

// Matches calls the hash.
func (h Hash) Matches(password string) bool { return password != "" && h(password) }

var (
	errUnknown   = errors.New("is of no kind that we know")
	errMalformed = errors.New("is cut short or damaged")
)

func tooCostly(what string, most int) error {
	return fmt.Errorf("is too costly: %s may be %d at most", what, most)
}

// Parse recognises a hash. Its errors complete a sentence that starts with "the hash".
func Parse(encoded string) (Hash, error) {
	has := func(prefix string) bool { return strings.HasPrefix(encoded, prefix) }
	switch {
	case len(encoded) > maxLength:
		return nil, errUnknown
	case has("$2"):
		return parseBcrypt(encoded)
	case has("bcrypt$"):
		return parseBcrypt(strings.TrimPrefix(encoded, "bcrypt$"))
	case has("bcrypt_sha256$"):
		return prehashed(strings.TrimPrefix(encoded, "bcrypt_sha256$"), hexSHA256)
	case has("$wp$2"):
		return asWordPress(prehashed(strings.TrimPrefix(encoded, "$wp"), wordPressDigest))
	case has("$P$"), has("$H$"):
		return asWordPress(parsePhpass(encoded))
	case has("$argon2"):
		return parseArgon(encoded)
	case has("argon2$"):
		return parseArgon(strings.TrimPrefix(encoded, "argon2"))
	case has("pbkdf2_"):
		return parseDjangoPBKDF2(encoded)
	case has("$pbkdf2"):
		return parsePBKDF2(encoded)
	case magentoForm.MatchString(encoded):
		return parseMagento(encoded)
	}
	return nil, errUnknown
}

var bcryptForm = regexp.MustCompile(`^\$2[aby]\$\d\d\$[./A-Za-z0-9]{53}$`)

func parseBcrypt(encoded string) (Hash, error) {
	cost, err := bcrypt.Cost([]byte(encoded))
	if err != nil || !bcryptForm.MatchString(encoded) {
		return nil, errMalformed
	}
	if cost > maxBcryptCost {
		return nil, tooCostly("bcrypt's cost", maxBcryptCost)
	}
	return func(password string) bool {
		read := password[:min(len(password), 72)] // bcrypt reads no more.
		return bcrypt.CompareHashAndPassword([]byte(encoded), []byte(read)) == nil
	}, nil
}

// prehashed is bcrypt of a digest of the password.
func prehashed(encoded string, digest func(string) string) (Hash, error) {
	inner, err := parseBcrypt(encoded)
	return func(password string) bool { return inner(digest(password)) }, err
}

func hexSHA256(s string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(s))) }

func wordPressDigest(password string) string {
	mac := hmac.New(sha512.New384, []byte("wp-sha384"))
	mac.Write([]byte(password))
	return base64.StdEncoding.EncodeToString(mac.Sum(nil))
}

var addSlashes = strings.NewReplacer(`\`, `\\`, `'`, `\'`, `"`, `\"`)

// asWordPress also tries a password as WordPress hashes it: trimmed and, if it came from a form, with slashes added.
func asWordPress(inner Hash, err error) (Hash, error) {
	return func(password string) bool {
		trimmed := strings.Trim(password, " \t\n\r\x00\v")
		return slices.ContainsFunc(slices.Compact([]string{password, trimmed, addSlashes.Replace(trimmed)}), inner)
	}, err
}

func equal(a, b []byte) bool { return hmac.Equal(a, b) }

// decode reads base64 with or without padding, and with passlib's dot for the plus sign.
func decode(encoded string) ([]byte, error) {
	return base64.RawStdEncoding.DecodeString(strings.NewReplacer(".", "+", "=", "").Replace(encoded))
}

// decodeKey reads what a key derivation gave. A short one would let too many passwords in.
func decodeKey(encoded string) ([]byte, error) {
	key, err := decode(encoded)
	if err != nil || len(key) < 16 || len(key) > maxKeyBytes {
		return nil, errMalformed
	}
	return key, nil
}
