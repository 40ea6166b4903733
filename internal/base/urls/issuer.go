package urls

import (
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"strings"
)

// Issuer is an issuer identifier, byte for byte as the operator gave it. All the IdP's URLs are built from it.
type Issuer struct {
	exact string
	url   url.URL
}

// plainPath keeps to paths that routers and proxies leave as they are.
var plainPath = regexp.MustCompile(`^(/[\w~-][\w.~-]*)*/?$`)

// CheckIssuer applies RFC 8414 §2 to anybody's issuer, and allows HTTP on loopback.
func CheckIssuer(s string) (*url.URL, error) {
	u, err := url.Parse(s)
	switch {
	case err != nil || u.Hostname() == "" || !Printable(s):
		return nil, errors.New("must be an absolute URL in ASCII, such as https://id.example")
	case !strings.HasPrefix(s, "https://") && (!strings.HasPrefix(s, "http://") || !Loopback(u.Hostname())):
		return nil, errors.New("must start with https://, unless it is on loopback")
	case u.User != nil || strings.ContainsAny(s, "?#"):
		return nil, errors.New("must have no user, query or fragment")
	case len(s) > 1000:
		return nil, errors.New("is longer than 1,000 characters")
	}
	return u, nil
}

// ParseIssuer checks the IdP's own issuer.
func ParseIssuer(s string) (Issuer, error) {
	u, err := CheckIssuer(s)
	if err == nil && !plainPath.MatchString(u.EscapedPath()) {
		err = errors.New("may have only letters, digits and - _ . ~ in the parts of its path")
	}
	if err != nil {
		return Issuer{}, fmt.Errorf("the issuer %q %w", s, err)
	}
	return Issuer{s, *u}, nil
}

func (i Issuer) String() string { return i.exact }

// URL returns the absolute URL of a route, which starts with a slash.
func (i Issuer) URL(route string) string { return strings.TrimSuffix(i.exact, "/") + route }

// Path returns the path of a route.
func (i Issuer) Path(route string) string { return strings.TrimSuffix(i.url.Path, "/") + route }

// HostedRoute leads to the authorization servers that the IdP hosts. A business's id follows it.
const HostedRoute = "/b/"

// HostedPrefix returns how the issuers start that the IdP with this issuer hosts.
func HostedPrefix(issuer string) string { return strings.TrimSuffix(issuer, "/") + HostedRoute }

// Hosted returns the issuer of a business's hosted server.
func (i Issuer) Hosted(business string) Issuer {
	hosted := Issuer{exact: HostedPrefix(i.exact) + business, url: i.url}
	hosted.url.Path = i.Path(HostedRoute + business)
	return hosted
}

// Origin returns the origin as a browser spells it.
func (i Issuer) Origin() string { return originOf(&i.url) }

// Hostname returns the host without its port.
func (i Issuer) Hostname() string { return strings.ToLower(i.url.Hostname()) }

// HTTPS reports whether the issuer is served over TLS.
func (i Issuer) HTTPS() bool { return i.url.Scheme == "https" }

// Loopback reports whether the issuer is on this machine.
func (i Issuer) Loopback() bool { return Loopback(i.Hostname()) }
