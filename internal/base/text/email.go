package text

import (
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/net/idna"
)

// Fold lowers the case of an email address. It turns no other letter into an
// ASCII one, as [strings.ToLower] does with İ, since that would be another address.
func Fold(s string) string {
	return strings.Map(func(r rune) rune {
		if lower := unicode.ToLower(r); r < utf8.RuneSelf || lower >= utf8.RuneSelf {
			return lower
		}
		return r
	}, s)
}

// ASCIIDomain returns an email address with its domain in punycode, as mail servers need it and some browsers send it.
func ASCIIDomain(email string) string { return withDomain(email, idna.Lookup.ToASCII) }

// UnicodeDomain returns an email address with its domain as people write it.
func UnicodeDomain(email string) string { return withDomain(email, idna.Lookup.ToUnicode) }

func withDomain(email string, convert func(string) (string, error)) string {
	at := strings.LastIndexByte(email, '@')
	domain, err := convert(email[at+1:])
	if at < 0 || err != nil {
		return email
	}
	return email[:at+1] + domain
}

// EmailKey is the same for all spellings of one email address.
func EmailKey(email string) string { return Fold(ASCIIDomain(strings.TrimSpace(email))) }

var addresses = regexp.MustCompile(`\S+@\S+`)

// WithoutAddresses makes somebody else's words fit for a log.
func WithoutAddresses(s string) string { return addresses.ReplaceAllString(s, "(address)") }

// IsRelayAddress reports whether an address is one of Apple's, which take mail only from senders that the operator has registered there.
func IsRelayAddress(email string) bool {
	key := Fold(email)
	return strings.HasSuffix(key, "@privaterelay.appleid.com") || strings.HasSuffix(key, "@private.icloud.com")
}
