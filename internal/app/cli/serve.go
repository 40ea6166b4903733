package cli

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"runtime"
	"strings"

	"github.com/ucpidp/ucp-idp/internal/app/control"
	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/internal/service/telemetry"
)

func (c *serveCmd) Run(e *env) (err error) {
	if !telemetry.IsTerminal(e.stderr) {
		batch := telemetry.NewBatch(e.stderr)
		defer batch.Flush()
		e.log = e.log.Output(batch)
	}
	cfg, err := c.config(e)
	if err != nil {
		return err
	}
	if err := e.refuseIfServing(); err != nil {
		return err
	}
	var on server.Listeners
	if c.ACME.On {
		on, err = c.listenForACME(e, &cfg)
	} else {
		on.Public, err = c.listen(e, &cfg)
	}
	if err != nil {
		return err
	}
	defer on.Public.Close()
	if c.MetricsListen != "" {
		if on.Metrics, err = new(net.ListenConfig).Listen(e.ctx, "tcp", string(c.MetricsListen)); err != nil {
			return fmt.Errorf("--metrics-listen: %w", err)
		}
		defer on.Metrics.Close()
		e.log.Info().Stringer("listen", on.Metrics.Addr()).Msg("serving metrics")
	}
	s, err := e.open(cfg)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.Close()) }()
	if !control.Answers(e.ctx, e.Data) { // Replicas may share a data folder.
		if on.Control, err = control.Listen(e.ctx, e.Data); err != nil && e.Database == "" {
			return fmt.Errorf("open the local socket: %w", err)
		} else if err != nil {
			e.log.Warn().Err(err).Msg("no local socket, so `idp health` will fail")
		}
	}

	e.log.Info().Str("issuer", cfg.Issuer).Stringer("listen", on.Public.Addr()).Str("version", currentVersion()).Msg("serving")
	if err := e.greet(s.Issuer(), on.Public.Addr()); err != nil {
		return err
	}
	defer runtime.KeepAlive(heapFloor())
	err = s.Serve(e.ctx, on)
	e.log.Info().Msg("stopped")
	return err
}

// heapFloor is never touched, so it takes no memory. It keeps a heap that is
// small from being collected dozens of times a second, and unlike a higher GOGC
// it does not multiply one that a flood has made large.
func heapFloor() []byte {
	if os.Getenv("GOGC") != "" || os.Getenv("GOMEMLIMIT") != "" {
		return nil
	}
	return make([]byte, 16<<20)
}

// listen opens the public listener, and derives the issuer from it if none was given.
func (c *serveCmd) listen(e *env, cfg *server.Config) (net.Listener, error) {
	l, err := new(net.ListenConfig).Listen(e.ctx, "tcp", cmp.Or(string(c.Listen), "127.0.0.1:8080"))
	if err != nil {
		return nil, fmt.Errorf("%w; choose another address with --listen", err)
	}
	addr := netip.MustParseAddrPort(l.Addr().String())
	scheme := "http"
	if c.TLSCert != "" {
		scheme = "https"
	}
	if cfg.Issuer == "" {
		cfg.Issuer = fmt.Sprintf("%s://localhost:%d", scheme, addr.Port())
	}
	iss, err := urls.ParseIssuer(cfg.Issuer)
	switch bare := iss.HTTPS() && c.TLSCert == "" && len(c.TrustedProxy) == 0; {
	case err != nil:
	case bare && !addr.Addr().IsLoopback():
		err = usage("the issuer is HTTPS, so give --acme, or --tls-cert and --tls-key, or name the proxy that ends TLS with --trusted-proxy")
	case bare:
		e.log.Warn().Msg("no --trusted-proxy: all clients share the proxy's address, and so its rate limits")
	case c.TLSCert != "" && !iss.HTTPS() && strings.HasSuffix(iss.Origin(), fmt.Sprint(":", addr.Port())):
		err = usage("with --tls-cert this port speaks only HTTPS, so the issuer must start with https://")
	case c.TLSCert != "":
		if !iss.HTTPS() {
			e.warn("the issuer starts with http://, and --tls-cert makes this server speak only HTTPS")
		}
		err = cfg.UseCertificate(c.TLSCert, c.TLSKey, iss.Hostname())
	}
	if err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return l, nil
}

func (e *env) greet(iss urls.Issuer, addr net.Addr) error {
	if e.JSON {
		return e.printJSON(map[string]string{"issuer": iss.String(), "listen": addr.String()})
	}
	idp := "idp"
	if e.Data != "./data" {
		idp = fmt.Sprintf("idp --data %q", e.Data)
	}
	_, err := fmt.Fprintf(e.stdout, `ucp-idp is ready at %s

Buyers sign in there. Next, in another terminal:

  Add a business:     %[2]s %[3]s
  Get a first grant:  %[2]s try
  Open the console:   %[2]s admin link

`, iss, idp, addExampleBusiness)
	return err
}
