// Package request carries what the server knows about one HTTP request, and
// what handlers want its one log line to say.
package request

import (
	"context"
	"io"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"time"
)

// Info belongs to the goroutine that serves its request.
type Info struct {
	ID string
	// Addr is the client's address, as far as trusted proxies vouch for it.
	Addr netip.Addr

	// Handlers fill in the rest. None of it may be a secret or an email address.
	Client, Buyer, Business string
	// GrantID is the jti of the grant that was signed, and TokenID that of a hosted business's token.
	GrantID, TokenID string
	// Refusal is the error code that the client was given, and Err the cause that it was not.
	Refusal string
	// Language is that of a buyer's page.
	Language string
	// Exchange is set for a token exchange, and HostedToken for a known client's request for a hosted business's token.
	Exchange, HostedToken bool
	Err                   error

	body io.ReadCloser
}

type key struct{}

// With attaches info to a context.
func With(ctx context.Context, info *Info) context.Context {
	return context.WithValue(ctx, key{}, info)
}

// From returns the request's Info. Outside a request it returns one that nobody reads.
func From(ctx context.Context) *Info {
	if info, ok := ctx.Value(key{}).(*Info); ok {
		return info
	}
	return &Info{}
}

// Network names the client for rate limits: its IPv4 address, or its IPv6 /56,
// since one subscriber may have all of that.
func (i *Info) Network() string {
	if network, err := i.Addr.Prefix(56); err == nil && i.Addr.Is6() {
		return network.String()
	}
	return i.Addr.String()
}

// Sender names who is asking: the OAuth client once that is known, and until then the network.
func (i *Info) Sender() string {
	if i.Client != "" {
		return "client " + i.Client
	}
	return "network " + i.Network()
}

// ClientAddr returns the nearest address in X-Forwarded-For that is not a
// trusted proxy. Whatever stands before it, the client may have made up.
func ClientAddr(r *http.Request, trusted []netip.Prefix) netip.Addr {
	addr := parseAddr(r.RemoteAddr)
	if len(trusted) == 0 {
		return addr
	}
	for _, hop := range slices.Backward(strings.Split(strings.Join(r.Header.Values("X-Forwarded-For"), ","), ",")) {
		next := parseAddr(strings.TrimSpace(hop))
		if !next.IsValid() || !slices.ContainsFunc(trusted, func(p netip.Prefix) bool { return p.Contains(addr) }) {
			break
		}
		addr = next
	}
	return addr
}

// parseAddr reads an address as proxies write it: with or without a port, brackets or quotes.
func parseAddr(s string) netip.Addr {
	s = strings.Trim(s, `"`)
	if withPort, err := netip.ParseAddrPort(s); err == nil {
		return withPort.Addr().Unmap().WithZone("")
	}
	addr, _ := netip.ParseAddr(strings.Trim(s, "[]")) // The zero address stands for one that cannot be read.
	return addr.Unmap().WithZone("")
}

// LimitBody caps a request's body. Before any of it is read, a later call can raise the cap.
func LimitBody(w http.ResponseWriter, r *http.Request, bytes int64) {
	info := From(r.Context())
	if info.body == nil {
		info.body = r.Body
	}
	r.Body = http.MaxBytesReader(w, info.body, bytes)
}

// AllowTime gives a request longer than the server's time-outs do.
func AllowTime(w http.ResponseWriter, d time.Duration) {
	controller := http.NewResponseController(w)
	deadline := time.Now().Add(d)
	controller.SetReadDeadline(deadline)  //nolint:errcheck // A connection that has no deadlines needs none raised.
	controller.SetWriteDeadline(deadline) //nolint:errcheck // Likewise.
}

// An Arriving body is one that the server may give up on, if it is slow and connections are scarce.
type Arriving interface {
	// Spare tells the server to wait for it.
	Spare()
}

// AllowUpload lets a trusted sender's body be large and slow. It must be called before any of that is read.
func AllowUpload(w http.ResponseWriter, r *http.Request, bytes int64, d time.Duration) {
	LimitBody(w, r, bytes)
	AllowTime(w, d)
	if body, ok := From(r.Context()).body.(Arriving); ok {
		body.Spare()
	}
}
