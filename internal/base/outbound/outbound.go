// Package outbound is the one HTTP client for requests whose targets others
// choose. It speaks HTTPS alone, follows no redirect, and dials no address that
// belongs to a special-use range.
package outbound

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"slices"
	"syscall"
	"time"

	"golang.org/x/net/http/httpproxy"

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

// Allows is the address rule.
func (p Policy) Allows(addr netip.Addr) bool {
	addr = addr.Unmap().WithZone("")
	holds := func(network netip.Prefix) bool { return network.Contains(addr) }
	if addr.IsLoopback() {
		return p.Loopback
	}
	return slices.ContainsFunc(p.Networks, holds) || !ucp.IsSpecialUse(addr)
}

var errSpecialUse = errors.New("that is a special-use address; --allow-network admits a private range")

// control checks the address that is about to be dialled, after DNS has had its say.
func (p Policy) control(_, address string, _ syscall.RawConn) error {
	if target, err := netip.ParseAddrPort(address); err != nil || !p.Allows(target.Addr()) {
		return errSpecialUse
	}
	return nil
}

// Client returns a client that keeps to the policy. It follows HTTPS_PROXY and NO_PROXY.
func (p Policy) Client() *http.Client {
	return &http.Client{
		Timeout:       10 * time.Second,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Transport: &transport{p, &http.Transport{
			DialContext:            p.dialer(httpproxy.FromEnvironment()).dial,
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
