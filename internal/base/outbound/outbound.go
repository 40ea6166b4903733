// Package outbound is the one HTTP client for requests whose targets others
// choose. It speaks HTTPS alone, follows no redirect, and dials no address that
// belongs to a special-use range.
package outbound

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"syscall"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/ucp"
)

const maxResponse = 1 << 20

// A Policy makes exceptions to the address rule.
type Policy struct {
	// Loopback admits this machine, also over plain HTTP. It is for an IdP that is itself on loopback.
	Loopback bool
	Networks []netip.Prefix
}

// specialUse holds the ranges of RFC 6890 and its registries, and multicast.
// Of IPv6 it lists only what lies within global unicast.
var specialUse = prefixes(
	"0.0.0.0/8", "10.0.0.0/8", "100.64.0.0/10", "127.0.0.0/8", "169.254.0.0/16", "172.16.0.0/12", "192.0.0.0/24", "192.0.2.0/24",
	"192.31.196.0/24", "192.52.193.0/24", "192.88.99.0/24", "192.168.0.0/16", "192.175.48.0/24", "198.18.0.0/15", "198.51.100.0/24",
	"203.0.113.0/24", "224.0.0.0/4", "240.0.0.0/4",
	"2001::/23", "2001:db8::/32", "2002::/16", "2620:4f:8000::/48", "3fff::/20",
)

var globalUnicast = netip.MustParsePrefix("2000::/3")

func prefixes(ranges ...string) (list []netip.Prefix) {
	for _, r := range ranges {
		list = append(list, netip.MustParsePrefix(r))
	}
	return list
}

// Allows is the address rule.
func (p Policy) Allows(addr netip.Addr) bool {
	addr = addr.Unmap().WithZone("")
	holds := func(network netip.Prefix) bool { return network.Contains(addr) }
	if addr.IsLoopback() {
		return p.Loopback
	}
	return slices.ContainsFunc(p.Networks, holds) || (addr.Is4() || holds(globalUnicast)) && !slices.ContainsFunc(specialUse, holds)
}

// control checks the address that is about to be dialled, after DNS has had its say.
func (p Policy) control(_, address string, _ syscall.RawConn) error {
	if target, err := netip.ParseAddrPort(address); err != nil || !p.Allows(target.Addr()) {
		return errors.New("that is a special-use address; --allow-network admits a private range")
	}
	return nil
}

// Client returns a client that keeps to the policy. It uses no proxy, which would dial unchecked.
func (p Policy) Client() *http.Client {
	return &http.Client{
		Timeout:       10 * time.Second,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Transport: &transport{p, &http.Transport{
			DialContext:            (&net.Dialer{Timeout: 5 * time.Second, Control: p.control}).DialContext,
			TLSHandshakeTimeout:    5 * time.Second,
			MaxResponseHeaderBytes: 32 << 10,
			MaxIdleConns:           64,
			IdleConnTimeout:        30 * time.Second,
		}},
	}
}

// Resolver returns a resolver, with nothing cached, that uses the client.
func Resolver(client *http.Client) *ucp.Resolver {
	return &ucp.Resolver{Client: client, AllowLoopbackHTTP: true} // The client has the last word on that.
}

type transport struct {
	policy Policy
	*http.Transport
}

func (t *transport) RoundTrip(req *http.Request) (*http.Response, error) {
	if req.URL.Scheme != "https" && (!t.policy.Loopback || !urls.Loopback(req.URL.Hostname())) {
		return nil, errors.New("only HTTPS is allowed")
	}
	resp, err := t.Transport.RoundTrip(req)
	if err == nil {
		resp.Body = &capped{resp.Body, maxResponse}
	}
	return resp, err
}

type capped struct {
	io.ReadCloser
	left int
}

func (c *capped) Read(p []byte) (int, error) {
	n, err := c.ReadCloser.Read(p)
	c.left -= n
	if c.left < 0 {
		return 0, fmt.Errorf("the response is larger than %d MiB", maxResponse>>20)
	}
	return n, err
}
