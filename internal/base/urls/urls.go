// Package urls checks, compares and builds the URLs of OAuth: issuers, endpoints and redirect URIs.
package urls

import (
	"errors"
	"net/netip"
	"net/url"
	"strings"
)

// Loopback reports whether a host name means this machine.
func Loopback(hostname string) bool {
	addr, err := netip.ParseAddr(hostname)
	return hostname == "localhost" || err == nil && addr.IsLoopback()
}

// Origin returns a URL's scheme, host and port, as a browser compares them. It returns "" for what is no URL.
func Origin(address string) string {
	u, err := url.Parse(address)
	if err != nil || u.Host == "" {
		return ""
	}
	return originOf(u)
}

func originOf(u *url.URL) string {
	origin := u.Scheme + "://" + strings.ToLower(u.Host)
	if u.Scheme == "https" {
		return strings.TrimSuffix(origin, ":443")
	}
	return strings.TrimSuffix(origin, ":80")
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
