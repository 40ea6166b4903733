// Package secret makes the random values that the IdP hands out, and the
// digests that it keeps in their place.
package secret

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"
	"strings"
	"unicode"
)

// Prefixes let secret scanners recognise a leaked value.
const (
	AccessToken  = "ucpat_"
	RefreshToken = "ucprt_"
	ClientSecret = "ucpcs_"
	APIToken     = "ucpadm_"
)

// Length is the number of characters that [New] adds to its prefix.
const Length = 43

// New returns prefix followed by 256 random bits, URL-safe.
func New(prefix string) string {
	var b [32]byte
	rand.Read(b[:])
	return prefix + base64.RawURLEncoding.EncodeToString(b[:])
}

// ID returns prefix followed by 80 random bits. It names a record and proves nothing.
func ID(prefix string) string {
	return prefix + strings.ToLower(rand.Text()[:16])
}

// Digest returns the SHA-256 of s, URL-safe.
func Digest(s string) string {
	sum := sha256.Sum256([]byte(s))
	return base64.RawURLEncoding.EncodeToString(sum[:])
}

// DigestAt is [Digest] for a secret that works in one place only. A lookup from any other place finds nothing.
func DigestAt(place, s string) string {
	if place == "" {
		return Digest(s)
	}
	return place + "." + Digest(s)
}

// Equal compares in constant time. Nothing equals the empty string.
func Equal(a, b string) bool {
	return a != "" && subtle.ConstantTimeCompare([]byte(a), []byte(b)) == 1
}

// Code returns a code for a person to type: groups of four consonants, which
// spell no word and resemble no digit (RFC 8628 §6.1). A group holds 17 bits.
func Code(groups int) string {
	const letters = "BCDFGHJKLMNPQRSTVWXZ"
	var code []byte
	for len(code) < 5*groups-1 {
		var b [1]byte
		rand.Read(b[:])
		switch {
		case len(code)%5 == 4:
			code = append(code, '-')
		case int(b[0]) < 256/len(letters)*len(letters): // A larger byte would bias the choice.
			code = append(code, letters[int(b[0])%len(letters)])
		}
	}
	return string(code)
}

// Typed reduces a typed code to its letters and digits, in upper case.
func Typed(code string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToUpper(r)
		}
		return -1
	}, code)
}
