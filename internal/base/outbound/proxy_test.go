package outbound

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"

	"golang.org/x/net/http/httpproxy"
)

// The proxy here connects to nothing, and the names are looked up in a map.
func TestProxyIsGivenOnlyAddressesThatPassTheRule(t *testing.T) {
	asked := make(chan string, 10)
	proxy := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		asked <- r.Method + " " + r.Host + " " + r.Header.Get("Proxy-Authorization")
	}))
	defer proxy.Close()
	policy := Policy{Loopback: true, Networks: []netip.Prefix{netip.MustParsePrefix("10.1.0.0/16")}}
	d := policy.dialer(&httpproxy.Config{HTTPSProxy: strings.Replace(proxy.URL, "//", "//a:b@", 1)})
	addresses := map[string]string{
		"public.example":   "2606:4700::1 8.8.8.8",
		"mixed.example":    "10.2.0.1 8.8.8.8",
		"allowed.example":  "10.1.2.3",
		"private.example":  "10.2.0.1 fd00::1",
		"loopback.example": "127.0.0.1",
	}
	d.lookUp = func(_ context.Context, _, host string) (addrs []netip.Addr, _ error) {
		for address := range strings.FieldsSeq(addresses[host]) {
			addrs = append(addrs, netip.MustParseAddr(address))
		}
		return addrs, nil
	}
	for host, want := range map[string]string{
		"public.example":   "CONNECT 8.8.8.8:443 Basic YTpi",
		"mixed.example":    "CONNECT 8.8.8.8:443 Basic YTpi",
		"allowed.example":  "CONNECT 10.1.2.3:443 Basic YTpi",
		"private.example":  errSpecialUse.Error(),
		"loopback.example": errSpecialUse.Error(),
	} {
		conn, err := d.dial(t.Context(), "tcp", host+":443")
		got := fmt.Sprint(err)
		if err == nil {
			conn.Close()
			got = <-asked
		}
		if got != want || len(asked) > 0 {
			t.Errorf("%s: got %q, want %q", host, got, want)
		}
	}
}

func TestProxyThatCannotBeReadIsNotBypassed(t *testing.T) {
	site := httptest.NewServer(nil)
	defer site.Close()
	d := Policy{Loopback: true}.dialer(&httpproxy.Config{HTTPSProxy: "http://a:%zz@proxy"})
	if _, err := d.dial(t.Context(), "tcp", site.Listener.Addr().String()); !strings.Contains(fmt.Sprint(err), "HTTPS_PROXY") {
		t.Errorf("got %v", err)
	}
}
