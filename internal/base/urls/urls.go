// Package urls checks, compares and builds the URLs of OAuth: issuers, endpoints and redirect URIs.
package urls

import (
	"errors"
	"net/netip"
	"strings"
)

// Loopback reports whether a host name means this machine.
func Loopback(hostname string) bool {
	addr, err := netip.ParseAddr(hostname)
	return hostname == "localhost" || err == nil && addr.IsLoopback()
}

// Printable reports whether a URL is ASCII that browsers and Go read alike.
func Printable(s string) bool {
	return !strings.ContainsFunc(s, func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune(`"<>\`, r) })
}

// CheckEndpoint says why the IdP would make no request to a URL. Unlike an issuer, it may have a query.
func CheckEndpoint(address string) error {
	base, query, _ := strings.Cut(address, "?")
	if _, err := CheckIssuer(base); err != nil || len(query) > 1000 || !Printable(query) {
		return errors.New("must be an HTTPS URL")
	}
	return nil
}
