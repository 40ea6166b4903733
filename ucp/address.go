package ucp

import (
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"syscall"
	"time"
)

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

// IsSpecialUse reports whether an address is one to which UCP forbids following
// a URL: loopback, private, link-local or otherwise reserved (RFC 6890).
func IsSpecialUse(addr netip.Addr) bool {
	addr = addr.Unmap().WithZone("")
	holds := func(network netip.Prefix) bool { return network.Contains(addr) }
	return !addr.Is4() && !holds(globalUnicast) || slices.ContainsFunc(specialUse, holds)
}

// HTTPClient returns the client that makes the resolver's requests: Client, under the rule of RefuseSpecialUse.
func (r *Resolver) HTTPClient() *http.Client {
	if !r.RefuseSpecialUse {
		return r.Client
	}
	r.guarding.Do(func() {
		r.guarded = &http.Client{}
		if r.Client != nil {
			*r.guarded = *r.Client
		}
		r.guarded.Transport = r.guard(r.guarded.Transport)
	})
	return r.guarded
}

func (r *Resolver) checkAddress(addr netip.Addr) error {
	if IsSpecialUse(addr) && (!r.AllowLoopbackHTTP || !addr.Unmap().IsLoopback()) {
		return fmt.Errorf("%s is a special-use address", addr)
	}
	return nil
}

func (r *Resolver) guard(given http.RoundTripper) http.RoundTripper {
	if given != nil {
		return lookingUp{r, given}
	}
	dialer := &net.Dialer{Timeout: 10 * time.Second}
	dialer.Control = func(_, address string, _ syscall.RawConn) error {
		target, err := netip.ParseAddrPort(address)
		if err != nil {
			return err
		}
		return r.checkAddress(target.Addr())
	}
	return &http.Transport{
		DialContext:         dialer.DialContext,
		ForceAttemptHTTP2:   true,
		TLSHandshakeTimeout: 10 * time.Second,
		MaxIdleConns:        100,
		IdleConnTimeout:     90 * time.Second,
	}
}

// lookingUp guards a transport whose dialling we cannot see.
type lookingUp struct {
	resolver *Resolver
	next     http.RoundTripper
}

func (t lookingUp) RoundTrip(req *http.Request) (*http.Response, error) {
	if err := t.check(req); err != nil {
		if req.Body != nil {
			req.Body.Close()
		}
		return nil, err
	}
	return t.next.RoundTrip(req)
}

func (t lookingUp) check(req *http.Request) error {
	addrs, err := net.DefaultResolver.LookupNetIP(req.Context(), "ip", req.URL.Hostname())
	if err != nil {
		return err
	}
	for _, addr := range addrs {
		if err := t.resolver.checkAddress(addr.Unmap()); err != nil {
			return err
		}
	}
	return nil
}
