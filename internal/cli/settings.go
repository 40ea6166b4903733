package cli

import (
	"net/netip"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/internal/issuer"
	"github.com/ucpidp/ucp-idp/internal/server"
)

// serveCmd holds the server's settings.
type serveCmd struct {
	Listen              string   `env:"IDP_LISTEN" default:"127.0.0.1:8080" placeholder:"ADDR" help:"Where to listen (default: ${default})."`
	Issuer              string   `env:"IDP_ISSUER" placeholder:"URL" help:"The public address, used byte for byte (default: localhost, on the port of --listen)."`
	ConfirmIssuerChange bool     `env:"IDP_CONFIRM_ISSUER_CHANGE" help:"Serve an existing store under another issuer."`
	TLSCert             string   `env:"IDP_TLS_CERT" name:"tls-cert" and:"tls" placeholder:"FILE" help:"Serve HTTPS with this certificate chain, read again when it changes."`
	TLSKey              string   `env:"IDP_TLS_KEY" name:"tls-key" and:"tls" placeholder:"FILE" help:"The private key of --tls-cert."`
	TrustedProxy        networks `env:"IDP_TRUSTED_PROXY" placeholder:"CIDR" help:"A proxy that ends TLS and sets X-Forwarded-For. Repeatable."`

	RefreshGrace time.Duration `env:"IDP_REFRESH_GRACE" default:"30s" placeholder:"TIME" help:"How long a replaced refresh token keeps working (default: ${default})."`
	KeyRotation  time.Duration `env:"IDP_KEY_ROTATION" default:"2160h" placeholder:"TIME" help:"How long a key signs before the next takes over; 0 for no schedule (default: ${default})."`
}

// config checks the settings and turns them into the server's, but for a default issuer.
func (c *serveCmd) config(e *env) (server.Config, error) {
	cfg := server.Config{
		Data: e.data(), Log: e.log, Issuer: strings.TrimSpace(c.Issuer), ConfirmIssuerChange: c.ConfirmIssuerChange,
		TrustedProxies: c.TrustedProxy.prefixes(), RefreshGrace: c.RefreshGrace, KeyRotation: c.KeyRotation,
	}
	if c.RefreshGrace < 0 || c.KeyRotation < 0 {
		return cfg, usage("--refresh-grace and --key-rotation cannot be negative")
	}
	if _, err := issuer.Parse(cfg.Issuer); err != nil && cfg.Issuer != "" {
		return cfg, usageError{err}
	}
	return cfg, nil
}

// A network is a range of addresses, or one address.
type network netip.Prefix

func (n *network) UnmarshalText(typed []byte) error {
	s := strings.TrimSpace(string(typed))
	prefix, err := netip.ParsePrefix(s)
	if addr, addrErr := netip.ParseAddr(s); addrErr == nil {
		prefix, err = addr.Prefix(addr.BitLen())
	}
	if err != nil {
		return usage("%q is not an address or a range such as 10.0.0.0/8", s)
	}
	*n = network(prefix)
	return nil
}

type networks []network

func (ns networks) prefixes() (prefixes []netip.Prefix) {
	for _, n := range ns {
		prefixes = append(prefixes, netip.Prefix(n))
	}
	return prefixes
}
