package urls

import (
	"errors"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// MaxRedirects bounds the redirect URIs of one client.
const MaxRedirects = 50

// browserSchemes run or open something in the browser rather than reach an app.
var browserSchemes = []string{"about", "blob", "data", "file", "filesystem", "ftp", "javascript", "vbscript", "view-source", "ws", "wss"}

// CheckRedirect says why a URI cannot be registered. It may be HTTPS, HTTP on loopback,
// or an app's own scheme (RFC 8252 §7).
func CheckRedirect(uri string) error {
	u, err := url.Parse(uri)
	web := err == nil && (u.Scheme == "http" || u.Scheme == "https")
	switch {
	case err != nil || u.Scheme == "" || !Printable(uri) || web && u.Hostname() == "" || u.Opaque != "":
		return errors.New("must be an absolute URI in ASCII, such as https://agent.example/callback")
	case len(uri) > 1000:
		return errors.New("is longer than 1,000 characters")
	case u.User != nil || strings.ContainsAny(uri, "#*"):
		return errors.New("must have no user, fragment or wildcard")
	case u.Scheme == "http" && !Loopback(u.Hostname()):
		return errors.New("must use https, unless it is on loopback")
	case slices.Contains(browserSchemes, u.Scheme):
		return errors.New("must not use the scheme " + u.Scheme)
	}
	return nil
}

// browserLaunchers matches the schemes by which a phone opens a remote site in one of its browsers.
var browserLaunchers = regexp.MustCompile(`(?i)^([^:]+-https?|googlechromes?|firefox|brave|microsoft-edge|intent):`)

// CheckStrangersRedirect is [CheckRedirect] for a client that no operator has seen. Its buyers
// are told where their answer goes, so no URI may pass for an app's and lead to a site.
func CheckStrangersRedirect(uri string) error {
	if browserLaunchers.MatchString(uri) {
		return errors.New("must not use a scheme that opens a browser")
	}
	return CheckRedirect(uri)
}

// AppOf returns the scheme and host of a URI that an app on the buyer's device has claimed, or "" for a web address.
func AppOf(uri string) string {
	u, err := url.Parse(uri)
	if err != nil || u.Scheme == "https" || u.Scheme == "http" {
		return ""
	}
	return u.Scheme + "://" + u.Host
}

var loopbackURI = regexp.MustCompile(`^(https?://(?:127\.0\.0\.1|\[::1\]|localhost))(?::([0-9]{1,5}))?([/?].*)?$`)

// MatchRedirect reports whether uri is one of the registered ones. The comparison is by
// bytes, except that on loopback the port may differ (RFC 8252 §7.3).
func MatchRedirect(registered []string, uri string) bool {
	return slices.ContainsFunc(registered, func(r string) bool { return withoutPort(r) == withoutPort(uri) })
}

func withoutPort(uri string) string {
	m := loopbackURI.FindStringSubmatch(uri)
	if m == nil {
		return uri
	}
	if _, err := strconv.ParseUint(m[2], 10, 16); err != nil {
		return uri
	}
	return m[1] + m[3]
}

// NearMiss names the one small way in which a URI differs from the right one, or returns "".
func NearMiss(right, sent string) string {
	withoutQuery := func(uri string) string {
		base, _, _ := strings.Cut(uri, "?")
		return base
	}
	unescaped, _ := url.QueryUnescape(sent) // What cannot be unescaped matches nothing.
	switch {
	case strings.TrimSuffix(right, "/") == strings.TrimSuffix(sent, "/"):
		return "the final slash"
	case strings.EqualFold(right, sent):
		return "letter case"
	case strings.Replace(right, "https:", "http:", 1) == strings.Replace(sent, "https:", "http:", 1):
		return "its scheme, http or https"
	case withoutQuery(right) == withoutQuery(sent):
		return "its query"
	case right == unescaped:
		return "being percent-encoded twice"
	case strings.Replace(right, "localhost", "127.0.0.1", 1) == strings.Replace(sent, "localhost", "127.0.0.1", 1):
		return "its host, localhost or 127.0.0.1"
	}
	return ""
}

// WithQuery adds parameters to a URI and leaves its own query as it is.
func WithQuery(uri string, params url.Values) string {
	switch {
	case len(params) == 0:
		return uri
	case strings.Contains(uri, "?"):
		return uri + "&" + params.Encode()
	}
	return uri + "?" + params.Encode()
}

// A Response is an authorization response, on its way to the client.
type Response struct {
	URI    string
	Params url.Values
	// FormPost is set if the browser is to post the parameters, and not put them in the query.
	FormPost bool
}

// NewResponse builds an authorization response. Each one names its issuer (RFC 9207).
func NewResponse(uri, issuer, state string, params url.Values) Response {
	params.Set("iss", issuer)
	if state != "" {
		params.Set("state", state)
	}
	return Response{URI: uri, Params: params}
}

// URL returns the address to redirect to.
func (r Response) URL() string { return WithQuery(r.URI, r.Params) }

// AfterSignOut is the purpose for which a checked post-logout URI is sealed on its way through the sign-out page.
const AfterSignOut = "after sign-out"

// WebHost returns the host of an HTTPS redirect URI. For one that leads to an app on the buyer's device it returns "".
func WebHost(uri string) string {
	u, err := url.Parse(uri)
	if err != nil || u.Scheme != "https" {
		return ""
	}
	return u.Host
}
