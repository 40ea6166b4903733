package cli

import (
	"net"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/alecthomas/kong"

	"github.com/ucpidp/ucp-idp/internal/base/text"
)

// networks are ranges of addresses, or single addresses.
type networks []netip.Prefix

func (ns *networks) Decode(ctx *kong.DecodeContext) error {
	var typed string
	if err := ctx.Scan.PopValueInto("range", &typed); err != nil {
		return err
	}
	for _, item := range text.List(typed) {
		prefix, err := netip.ParsePrefix(item)
		if addr, addrErr := netip.ParseAddr(strings.Trim(item, "[]")); addrErr == nil {
			prefix, err = addr.Prefix(addr.BitLen())
		}
		if err != nil {
			return usage("%q is not an address or a range such as 10.0.0.0/8", item)
		}
		*ns = append(*ns, prefix)
	}
	return nil
}

// A duration is one of Go's, which may also have days and weeks.
type duration time.Duration

func (d *duration) UnmarshalText(typed []byte) error {
	parsed, err := text.ParseDuration(string(typed))
	if err != nil {
		return usage("%q is not a time such as 30s, 15m, 12h or 90d", typed)
	}
	*d = duration(parsed)
	return nil
}

// A listenAddress is a host and a port. A port alone is on loopback.
type listenAddress string

func (a *listenAddress) UnmarshalText(typed []byte) error {
	address := strings.TrimSpace(string(typed))
	if _, err := strconv.ParseUint(address, 10, 16); err == nil {
		address = "127.0.0.1:" + address
	}
	if _, _, err := net.SplitHostPort(address); address != "" && (err != nil || strings.Contains(address, "/")) {
		return usage("%q is not a port or an address such as 0.0.0.0:8080", address)
	}
	*a = listenAddress(address)
	return nil
}
