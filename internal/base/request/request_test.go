package request

import (
	"net/http"
	"net/netip"
	"testing"
)

func TestClientCannotForgeAnEarlierHop(t *testing.T) {
	r := &http.Request{RemoteAddr: "10.0.0.1:4000", Header: http.Header{"X-Forwarded-For": {"192.0.2.1, 10.0.0.9", "198.51.100.7, 10.0.0.2"}}}
	if got := ClientAddr(r, []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")}); got.String() != "198.51.100.7" {
		t.Errorf("got %v, want the nearest address that is no proxy", got)
	}
}

func TestForwardedAddressInEverySpelling(t *testing.T) {
	for _, forwarded := range []string{"2001:db8::1", "[2001:db8::1]", "[2001:db8::1]:443", `"[2001:DB8::1]"`, "2001:db8::1%eth0", "[2001:db8::1], [::ffff:10.0.0.2]"} {
		r := &http.Request{RemoteAddr: "10.0.0.1:4000", Header: http.Header{"X-Forwarded-For": {forwarded}}}
		if got := ClientAddr(r, []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")}); got.String() != "2001:db8::1" {
			t.Errorf("%s: got %v", forwarded, got)
		}
	}
}
