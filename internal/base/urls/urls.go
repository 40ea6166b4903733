// Package urls checks, compares and builds the URLs of OAuth: issuers, endpoints and redirect URIs.
package urls

import (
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
