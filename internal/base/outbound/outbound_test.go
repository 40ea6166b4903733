package outbound

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"
)

// The rule is tested as a function. None of these addresses is dialled.
func TestAddressRule(t *testing.T) {
	relaxed := Policy{Loopback: true, Networks: []netip.Prefix{netip.MustParsePrefix("10.1.0.0/16")}}
	for want, addresses := range map[[2]bool]string{
		{true, true}:  "8.8.8.8 100.63.255.255 172.32.0.1 2606:4700::1 ::ffff:8.8.8.8",
		{false, true}: "127.0.0.1 127.9.9.9 ::1 ::ffff:127.0.0.1 10.1.2.3",
		{false, false}: "0.0.0.0 10.2.0.1 100.64.0.1 169.254.169.254 ::ffff:169.254.169.254 172.16.0.1 192.0.0.8 192.168.1.1 198.18.0.1 " +
			"203.0.113.1 224.0.0.1 255.255.255.255 :: ::a00:1 64:ff9b::a00:1 2001::1 2001:db8::1 2002:a00:1:: fd00::1 fe80::1%eth0 ff02::1",
	} {
		for address := range strings.FieldsSeq(addresses) {
			target := netip.AddrPortFrom(netip.MustParseAddr(address), 443).String()
			if got := [2]bool{Policy{}.control("tcp", target, nil) == nil, relaxed.control("tcp", target, nil) == nil}; got != want {
				t.Errorf("%s: strict and relaxed allow %v, want %v", address, got, want)
			}
		}
	}
}

func TestClientKeepsToItsLimits(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/moved":
			http.Redirect(w, r, "/", http.StatusFound)
		case "/large":
			fmt.Fprint(w, strings.Repeat("x", maxResponse+1))
		default:
			fmt.Fprint(w, strings.Repeat("x", maxResponse))
		}
	}))
	defer server.Close()
	get := func(p Policy, address string) string {
		req, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, address, nil)
		resp, err := p.Client().Do(req)
		if err != nil {
			return err.Error()
		}
		defer resp.Body.Close()
		_, err = io.ReadAll(resp.Body)
		return fmt.Sprint(resp.StatusCode, " ", err)
	}
	local := Policy{Loopback: true}
	for want, got := range map[string]string{
		"200 <nil>":           get(local, server.URL),
		"302 <nil>":           get(local, server.URL+"/moved"),
		"larger than 1 MiB":   get(local, server.URL+"/large"),
		"only HTTPS":          get(Policy{}, server.URL),
		"special-use address": get(Policy{}, strings.Replace(server.URL, "http://127.0.0.1", "https://localhost", 1)),
	} {
		if !strings.Contains(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
