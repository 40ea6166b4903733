package cli

import (
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"os"
	"strings"

	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/base/pemfile"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/internal/service/account"
	"github.com/ucpidp/ucp-idp/internal/service/certificates"
)

type acmeFlags struct {
	On         bool          `env:"IDP_ACME" name:"acme" help:"Get and renew the issuer's certificate, which accepts the authority's terms. --listen then defaults to the issuer's port, on every address."`
	Email      string        `env:"IDP_ACME_EMAIL" name:"acme-email" placeholder:"ADDRESS" help:"Where the authority may write to you."`
	Directory  string        `env:"IDP_ACME_DIRECTORY" name:"acme-directory" aliases:"acme-ca" placeholder:"URL" help:"The authority's ACME directory (default: Let's Encrypt)."`
	Root       string        `env:"IDP_ACME_ROOT" name:"acme-root" placeholder:"FILE" help:"The certificate by which to trust that directory, for an authority of your own."`
	HTTPListen listenAddress `env:"IDP_HTTP_LISTEN" name:"http-listen" placeholder:"ADDR" help:"With --acme: where to answer plain HTTP, with a redirect (default: port 80 at the address of --listen)."`
}

// settings checks the flags, before any port is opened or any request made.
func (f acmeFlags) settings(issuer string) (*certificates.Settings, error) {
	iss, err := urls.ParseIssuer(issuer)
	if err != nil || !iss.HTTPS() {
		return nil, usage("--acme needs an --issuer that starts with https://")
	}
	s := &certificates.Settings{Directory: strings.TrimSpace(f.Directory)}
	if s.Directory == "" && !certificates.IsPublicName(iss.Hostname()) {
		return nil, usage("no public authority certifies %s; give a public host in --issuer, or an authority of your own in --acme-directory", iss.Hostname())
	}
	if s.Directory != "" && urls.CheckEndpoint(s.Directory) != nil {
		return nil, usage("--acme-directory must be an HTTPS URL")
	}
	if f.Email != "" {
		if s.Email, err = account.CleanEmail(f.Email); err != nil {
			return nil, usage("--acme-email must be an email address, such as ada@example.com")
		}
	}
	s.Roots, err = f.roots()
	return s, err
}

func (f acmeFlags) roots() (*x509.CertPool, error) {
	if f.Root == "" {
		return nil, nil
	}
	saved, err := os.ReadFile(f.Root)
	if err != nil {
		return nil, fmt.Errorf("--acme-root: %w", err)
	}
	roots, err := pemfile.Certificates(saved)
	if err != nil {
		return nil, fmt.Errorf("--acme-root: %s %w", f.Root, err)
	}
	pool := x509.NewCertPool()
	for _, root := range roots {
		pool.AddCert(root)
	}
	return pool, nil
}

// listenForACME opens the port for HTTPS and the one for plain HTTP. The server adds TLS once it has its store.
func (c *serveCmd) listenForACME(e *env, cfg *server.Config) (on server.Listeners, err error) {
	if c.TLSCert != "" {
		return on, usage("give --acme or --tls-cert, and not both")
	}
	if cfg.ACME, err = c.ACME.settings(cfg.Issuer); err != nil {
		return on, err
	}
	issuer, err := url.Parse(cfg.Issuer)
	if err != nil {
		return on, err
	}
	address := cmp.Or(string(c.Listen), ":"+cmp.Or(issuer.Port(), "443"))
	if on.Public, err = new(net.ListenConfig).Listen(e.ctx, "tcp", address); err != nil {
		return on, fmt.Errorf("%w; a port below 1024 needs CAP_NET_BIND_SERVICE, or choose another with --listen", err)
	}
	cfg.ACME.HTTPS = netip.MustParseAddrPort(on.Public.Addr().String())
	address = cmp.Or(string(c.ACME.HTTPListen), netip.AddrPortFrom(cfg.ACME.HTTPS.Addr(), 80).String())
	if on.Plain, err = new(net.ListenConfig).Listen(e.ctx, "tcp", address); err != nil {
		return on, errors.Join(fmt.Errorf("%w; choose another address with --http-listen", err), on.Public.Close())
	}
	cfg.ACME.HTTP = netip.MustParseAddrPort(on.Plain.Addr().String())
	e.log.Info().Stringer("listen", on.Plain.Addr()).Msg("redirecting plain HTTP")
	return on, nil
}
