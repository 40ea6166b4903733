package oldhash

import (
	"crypto/pbkdf2"
	"crypto/sha1" //nolint:gosec // It is how some hashes were made.
	"crypto/sha256"
	"crypto/sha512"
	"hash"
	"strconv"
	"strings"
)

var pbkdf2Digests = map[string]func() hash.Hash{
	"pbkdf2":        sha1.New,
	"pbkdf2-sha1":   sha1.New,
	"pbkdf2-sha256": sha256.New,
	"pbkdf2-sha512": sha512.New,
}

// parseDjangoPBKDF2 reads pbkdf2_sha256$rounds$salt$key, whose salt is text.
func parseDjangoPBKDF2(encoded string) (Hash, error) {
	parts := strings.Split(encoded, "$")
	if len(parts) != 4 {
		return nil, errMalformed
	}
	return newPBKDF2(strings.Replace(parts[0], "_", "-", 1), parts[1], []byte(parts[2]), parts[3])
}

// parsePBKDF2 reads $pbkdf2-sha256$rounds$salt$key, whose salt is base64.
func parsePBKDF2(encoded string) (Hash, error) {
	parts := strings.Split(encoded, "$")
	if len(parts) != 5 {
		return nil, errMalformed
	}
	salt, err := decode(parts[3])
	if err != nil {
		return nil, errMalformed
	}
	return newPBKDF2(parts[1], parts[2], salt, parts[4])
}

func newPBKDF2(name, count string, salt []byte, encodedKey string) (Hash, error) {
	digest := pbkdf2Digests[name]
	rounds, countErr := strconv.Atoi(count)
	want, keyErr := decodeKey(encodedKey)
	switch {
	case digest == nil:
		return nil, errUnknown
	case countErr != nil || keyErr != nil || rounds < 1:
		return nil, errMalformed
	case rounds > maxPBKDF2Rounds:
		return nil, tooCostly("PBKDF2's rounds", maxPBKDF2Rounds)
	}
	return func(password string) bool {
		got, err := pbkdf2.Key(digest, password, salt, rounds, len(want))
		return err == nil && equal(got, want)
	}, nil
}
