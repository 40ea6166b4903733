package outbound

import (
	"bufio"
	"cmp"
	"context"
	"crypto/tls"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"time"

	"golang.org/x/net/http/httpproxy"
)

const dialTime = 5 * time.Second

// A dialer connects directly or through the operator's proxy. A proxy that was given a
// name would resolve it unchecked. So it is given an address that has passed the rule.
type dialer struct {
	policy   Policy
	proxyFor func(*url.URL) (*url.URL, error)
	lookUp   func(ctx context.Context, network, host string) ([]netip.Addr, error)
}

func (p Policy) dialer(proxies *httpproxy.Config) dialer {
	d := dialer{policy: p, proxyFor: proxies.ProxyFunc(), lookUp: net.DefaultResolver.LookupNetIP}
	// The library takes a proxy that it cannot read for none.
	withoutExceptions := (&httpproxy.Config{HTTPSProxy: proxies.HTTPSProxy}).ProxyFunc()
	if proxy, _ := withoutExceptions(&url.URL{Scheme: "https", Host: "any.example"}); proxy == nil && proxies.HTTPSProxy != "" {
		d.proxyFor = func(*url.URL) (*url.URL, error) {
			return nil, errors.New("HTTPS_PROXY is not a URL such as http://proxy:3128")
		}
	}
	return d
}

func (d dialer) dial(ctx context.Context, network, address string) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTime)
	defer cancel()
	proxy, err := d.proxyFor(&url.URL{Scheme: "https", Host: address})
	if err != nil {
		return nil, err
	}
	if proxy == nil {
		return (&net.Dialer{Control: d.policy.control}).DialContext(ctx, network, address)
	}
	target, err := d.checkedAddress(ctx, address)
	if err != nil {
		return nil, err
	}
	conn, err := dialProxy(ctx, proxy)
	if err != nil {
		return nil, fmt.Errorf("the proxy %s: %w", proxy.Host, err)
	}
	if err := tunnel(ctx, conn, proxy.User, target); err != nil {
		return nil, errors.Join(fmt.Errorf("the proxy %s: %w", proxy.Host, err), conn.Close())
	}
	return conn, nil
}

// checkedAddress prefers IPv4, which every proxy can reach.
func (d dialer) checkedAddress(ctx context.Context, address string) (string, error) {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return "", err
	}
	addrs, err := d.lookUp(ctx, "ip", host)
	if err != nil {
		return "", fmt.Errorf("%w; even with a proxy, this machine must resolve names, to check their addresses", err)
	}
	var chosen netip.Addr
	for _, addr := range addrs {
		// Loopback would be the proxy's own machine.
		if d.policy.Allows(addr) && !addr.Unmap().IsLoopback() && !chosen.Is4() {
			chosen = addr.Unmap()
		}
	}
	if !chosen.IsValid() {
		return "", errSpecialUse
	}
	return net.JoinHostPort(chosen.String(), port), nil
}

func dialProxy(ctx context.Context, proxy *url.URL) (net.Conn, error) {
	switch proxy.Scheme {
	case "http":
		return new(net.Dialer).DialContext(ctx, "tcp", net.JoinHostPort(proxy.Hostname(), cmp.Or(proxy.Port(), "80")))
	case "https":
		return new(tls.Dialer).DialContext(ctx, "tcp", net.JoinHostPort(proxy.Hostname(), cmp.Or(proxy.Port(), "443")))
	}
	return nil, errors.New("HTTPS_PROXY must start with http:// or https://")
}

func tunnel(ctx context.Context, conn net.Conn, user *url.Userinfo, target string) error {
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	req := &http.Request{Method: http.MethodConnect, URL: &url.URL{Opaque: target}, Host: target, Header: http.Header{}}
	if user != nil {
		password, _ := user.Password()
		req.Header.Set("Proxy-Authorization", "Basic "+base64.StdEncoding.EncodeToString([]byte(user.Username()+":"+password)))
	}
	if err := req.Write(conn); err != nil {
		return err
	}
	// Nothing follows the reply until we begin TLS, so the buffer takes nothing from the tunnel.
	resp, err := http.ReadResponse(bufio.NewReader(io.LimitReader(conn, 32<<10)), req) //nolint:bodyclose // Its body is the tunnel.
	if err != nil {
		return err
	}
	if resp.StatusCode != http.StatusOK {
		return fmt.Errorf("it answered %d to CONNECT %s", resp.StatusCode, target)
	}
	return nil
}
