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
