// Package fetch makes the library's HTTP requests: HTTPS only, without
// redirects, and with bounds on time, size and nesting.
package fetch

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"net/url"
	"reflect"
	"strings"
	"time"
)

const (
	maxSize  = 1 << 20
	maxDepth = 64
)

// A Client makes requests.
type Client struct {
	// HTTP may be nil.
	HTTP *http.Client
	// LoopbackHTTP admits plain HTTP to this machine.
	LoopbackHTTP bool
}

// Check parses a URL that the client could request.
func (c Client) Check(address string) (*url.URL, error) {
	u, err := url.Parse(address)
	if err != nil || u.Hostname() == "" || u.User != nil {
		return nil, fmt.Errorf("%q is not an absolute URL", address)
	}
	addr, _ := netip.ParseAddr(u.Hostname()) // A name leaves the zero address.
	loopback := addr.IsLoopback() || u.Hostname() == "localhost"
	allowedHTTP := u.Scheme == "http" && loopback && c.LoopbackHTTP
	if u.Scheme != "https" && !allowedHTTP {
		return nil, fmt.Errorf("%q is not an HTTPS URL", address)
	}
	return u, nil
}

// A Response has been read whole.
type Response struct {
	Status int
	Header http.Header
	Body   []byte
}

// Do sends a request. A redirect is returned, not followed.
func (c Client) Do(req *http.Request) (*Response, error) {
	if _, err := c.Check(req.URL.String()); err != nil {
		return nil, err
	}
	var client http.Client
	if c.HTTP != nil {
		client = *c.HTTP
	}
	if client.Timeout == 0 {
		client.Timeout = 20 * time.Second
	}
	client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	req.Header.Set("Accept", "application/json")
	resp, err := client.Do(req) //nolint:gosec // Following URLs that others publish is the protocol; the caller's client can guard addresses.
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(io.LimitReader(resp.Body, maxSize+1))
	if err != nil {
		return nil, fmt.Errorf("read %s: %w", req.URL, err)
	}
	if len(body) > maxSize {
		return nil, fmt.Errorf("%s is larger than 1 MiB", req.URL)
	}
	return &Response{Status: resp.StatusCode, Header: resp.Header, Body: body}, nil
}

// Origin returns a URL's scheme, host and port in one spelling, or "" if it has none.
func Origin(address string) string {
	u, err := url.Parse(address)
	if err != nil || u.Host == "" {
		return ""
	}
	defaultPort := map[string]string{"https": ":443", "http": ":80"}[u.Scheme]
	return u.Scheme + "://" + strings.TrimSuffix(strings.ToLower(u.Host), defaultPort)
}

// WellKnown inserts a well-known name between a URL's host and its path (RFC 8414 §3.1).
func WellKnown(u *url.URL, name string) string {
	return u.Scheme + "://" + u.Host + "/.well-known/" + name + strings.TrimSuffix(u.EscapedPath(), "/")
}

// Decode reads JSON. Its errors complete a sentence that starts with the document's name.
func Decode(data []byte, v any) error {
	data = bytes.TrimPrefix(data, []byte("\uFEFF"))
	switch {
	case len(data) > maxSize:
		return errors.New("is larger than 1 MiB")
	case bytes.IndexByte(data, 0) >= 0:
		return errors.New("is not UTF-8, which JSON must be")
	case depth(data) > maxDepth:
		return fmt.Errorf("nests deeper than %d levels", maxDepth)
	}
	err := json.Unmarshal(data, v)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("is not JSON: line %d: %w", 1+bytes.Count(data[:syntax.Offset], []byte("\n")), err)
	}
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		want := map[reflect.Kind]string{
			reflect.String: "a string",
			reflect.Bool:   "true or false",
			reflect.Slice:  "an array",
			reflect.Map:    "an object",
			reflect.Struct: "an object",
		}[mismatch.Type.Kind()]
		if want == "" {
			want = "a number"
		}
		return fmt.Errorf("has a JSON %s where %s belongs%s", mismatch.Value, want, strings.TrimSuffix(", at "+mismatch.Field, ", at "))
	}
	return err
}

func depth(data []byte) (deepest int) {
	level := 0
	quoted := false
	for i := 0; i < len(data); i++ {
		switch c := data[i]; {
		case c == '"':
			quoted = !quoted
		case quoted && c == '\\':
			i++
		case !quoted && (c == '{' || c == '['):
			level++
			deepest = max(deepest, level)
		case !quoted && (c == '}' || c == ']'):
			level--
		}
	}
	return deepest
}
