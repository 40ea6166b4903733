// Package server wires the parts of the IdP together and runs them.
package server

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/netip"
	"slices"
	"time"

	"github.com/rs/zerolog"

	"github.com/ucpidp/ucp-idp/consent"
	"github.com/ucpidp/ucp-idp/internal/base/outbound"
	"github.com/ucpidp/ucp-idp/internal/base/request"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/operator/console"
	"github.com/ucpidp/ucp-idp/internal/service/account"
	"github.com/ucpidp/ucp-idp/internal/service/certificates"
	"github.com/ucpidp/ucp-idp/internal/service/clientdocs"
	"github.com/ucpidp/ucp-idp/internal/service/limit"
	"github.com/ucpidp/ucp-idp/internal/service/mail"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/internal/service/signals"
	"github.com/ucpidp/ucp-idp/internal/service/telemetry"
	"github.com/ucpidp/ucp-idp/internal/service/upstream"
	"github.com/ucpidp/ucp-idp/internal/service/words"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
	"github.com/ucpidp/ucp-idp/internal/ui/session"
	"github.com/ucpidp/ucp-idp/keys"
	"github.com/ucpidp/ucp-idp/op"
	"github.com/ucpidp/ucp-idp/storage"
	"github.com/ucpidp/ucp-idp/web"
)

// Defaults that every way of starting a server shares.
const (
	DefaultIssuer         = "http://localhost:8080"
	DefaultName           = "UCP IdP"
	DefaultMaxConnections = 10_000
	// DefaultIdleTimeout outlasts the ten minutes for which some load balancers keep a connection.
	DefaultIdleTimeout = 11 * time.Minute
)

// Config holds a server's settings.
type Config struct {
	Data Data
	// Issuer may be left out by a command that only manages: it gets the one last served.
	Issuer              string
	ConfirmIssuerChange bool
	TrustedProxies      []netip.Prefix
	AllowedNetworks     []netip.Prefix
	TrustedClientHosts  []string
	RefreshGrace        time.Duration
	KeyRotation         time.Duration
	StandingConsent     bool
	OpenApplications    bool
	OpenRegistration    bool
	RateLimit           int
	MaxConnections      int
	PasswordQueue       int
	// Limits holds those that differ from their defaults.
	Limits       limit.Rates
	IdleTimeout  time.Duration
	SignUpClosed bool
	// SignInMethods is empty for all that can be on.
	SignInMethods []string
	// SMTPURL is empty if there is no mail server.
	SMTPURL, MailFrom string
	SMTPPlaintext     bool
	Brand             page.Brand
	// Words may be nil, for the built-in languages.
	Words *words.Catalogue
	Log   zerolog.Logger
	// ACME is set if the server gets its own certificate.
	ACME *certificates.Settings
	// These are set by UseCertificate.
	tls         *tls.Config
	certificate func() (*x509.Certificate, error)
}

// Relay returns the mail server of these settings.
func (c Config) Relay(issuer urls.Issuer) (*mail.Relay, error) {
	return mail.NewRelay(mail.Settings{
		URL:       c.SMTPURL,
		Plaintext: c.SMTPPlaintext,
		From:      c.MailFrom,
		Name:      cmp.Or(c.Brand.Name, DefaultName),
		Colour:    c.Brand.OnWhite(),
		Issuer:    issuer,
		Words:     c.Words,
	})
}

// A Server is an open IdP.
type Server struct {
	// Admin also gives access to the store and the keys.
	Admin *admin.Service

	cfg      Config
	issuer   urls.Issuer
	store    *storage.Store
	keys     *keys.Ring
	consents *consent.Service
	mail     *mail.Sender
	signals  *signals.Transmitter
	metrics  *telemetry.Metrics
	acme     *certificates.Manager
	limits   *limit.Set
	handler  http.Handler
}

// Open opens a deployment's store and keys and builds its handlers.
func Open(ctx context.Context, cfg Config) (*Server, error) {
	store, ring, err := cfg.Data.open(ctx, cfg.Log)
	if err != nil {
		return nil, err
	}
	s := &Server{cfg: cfg, store: store, keys: ring, metrics: telemetry.NewMetrics()}
	if err = s.checkAndStoreIssuer(ctx); err == nil {
		err = s.wire()
	}
	if err != nil {
		return nil, errors.Join(err, store.Close())
	}
	return s, nil
}

// checkAndStoreIssuer guards the issuer against a slip, since businesses know buyers by (iss, sub).
func (s *Server) checkAndStoreIssuer(ctx context.Context) error {
	for {
		stored, err := s.store.Issuer(ctx)
		if err != nil {
			return err
		}
		s.issuer, err = urls.ParseIssuer(cmp.Or(s.cfg.Issuer, stored, DefaultIssuer))
		if err != nil {
			return err
		}
		if s.cfg.Issuer == "" || s.cfg.Issuer == stored {
			return nil
		}
		if old, err := urls.ParseIssuer(stored); err == nil && !old.Loopback() && !s.cfg.ConfirmIssuerChange {
			return fmt.Errorf("this store was served as %q, not %q, and under another issuer every business takes every buyer for a stranger; "+
				"set --issuer as before, or add --confirm-issuer-change", stored, s.cfg.Issuer)
		}
		if swapped, err := s.store.SwapIssuer(ctx, stored, s.cfg.Issuer); swapped || err != nil {
			return err
		}
	}
}

func (s *Server) wire() error {
	cfg := s.cfg
	mux := http.NewServeMux()
	cfg.Brand.Name = cmp.Or(cfg.Brand.Name, DefaultName)
	if cfg.Words == nil {
		cfg.Words = words.BuiltIn()
	}
	s.limits = limit.New(s.store, cfg.Limits, s.metrics.Limited)
	site, err := page.NewSite(mux, s.issuer, cfg.Brand, cfg.Words, session.New(s.issuer, s.store, s.keys), s.limits, s.store.Now)
	if err != nil {
		return err
	}
	s.consents = consent.New(s.store, consent.Options{Standing: cfg.StandingConsent})
	if cfg.SMTPURL != "" {
		relay, err := cfg.Relay(s.issuer)
		if err != nil {
			return err
		}
		s.mail = mail.NewSender(mail.Config{Relay: relay, Store: s.store, Keys: s.keys, Log: cfg.Log, Count: s.metrics.Mail})
	}
	methods, err := account.ParseMethods(cfg.SignInMethods, s.mail != nil)
	if err != nil {
		return err
	}
	accounts, err := account.New(account.Config{
		Methods:       methods,
		Limits:        s.limits,
		PasswordQueue: cfg.PasswordQueue,
		SignUpClosed:  cfg.SignUpClosed,
		Issuer:        s.issuer,
		Store:         s.store,
		Keys:          s.keys,
		Name:          cfg.Brand.Name,
		Mail:          s.mail,
	})
	if err != nil {
		return err
	}
	guarded := outbound.Policy{Loopback: s.issuer.Loopback(), Networks: cfg.AllowedNetworks}.Client()
	parties := registry.New(registry.Config{Issuer: s.issuer, Store: s.store, Limits: s.limits, HTTP: guarded})
	documents := clientdocs.New(clientdocs.Config{Store: s.store, Limits: s.limits, HTTP: guarded, TrustedHosts: cfg.TrustedClientHosts})
	upstreams := upstream.New(upstream.Config{Issuer: s.issuer, Store: s.store, Keys: s.keys, Limits: s.limits, HTTP: guarded})
	s.signals = signals.New(signals.Config{Issuer: s.issuer, Store: s.store, Keys: s.keys, HTTP: guarded, Log: cfg.Log})
	s.Admin = &admin.Service{
		Providers:   upstreams,
		Issuer:      s.issuer,
		Store:       s.store,
		Keys:        s.keys,
		Registry:    parties,
		Accounts:    accounts,
		Consents:    s.consents,
		Signals:     s.signals,
		Log:         cfg.Log,
		FlushCounts: s.countOutcomes,
		Deployment:  admin.Deployment{TrustedProxies: cfg.TrustedProxies, Place: cfg.Data.examine},
	}
	s.wireCertificate()
	s.metrics.Gauge("idp_last_backup_seconds", "When `idp backup` last finished; 0 for never.", s.lastBackup)
	site.MountLogos(s.store)

	op.Mount(mux, op.Config{
		Issuer:           s.issuer,
		Store:            s.store,
		Keys:             s.keys,
		Consents:         s.consents,
		ClientDocs:       documents,
		Limits:           s.limits,
		Registry:         parties,
		OpenRegistration: cfg.OpenRegistration,
		RefreshGrace:     cfg.RefreshGrace,
		RateLimit:        cfg.RateLimit,
		ErrorPage:        site.Problem,
		Respond:          site.Respond,
		Languages:        cfg.Words.Tags(),
	})
	web.Mount(web.Config{
		Site:             site,
		Store:            s.store,
		Keys:             s.keys,
		Accounts:         accounts,
		Consents:         s.consents,
		Registry:         parties,
		SignUpClosed:     cfg.SignUpClosed,
		OpenApplications: cfg.OpenApplications,
		Upstreams:        upstreams,
	})
	console.Mount(site, s.Admin)
	s.Admin.Mount(mux)
	s.signals.Mount(mux)
	s.mountProbes(mux)
	s.handler = s.observe(mux)
	for _, r := range s.routines() {
		s.metrics.Job(r.name, false)
	}
	return nil
}

func (s *Server) wireCertificate() {
	s.Admin.Certificate = s.cfg.certificate
	if s.cfg.ACME != nil {
		s.acme = certificates.New(*s.cfg.ACME, s.issuer, s.store, s.keys, s.cfg.Log)
		s.Admin.Certificate = s.acme.Current
	}
	if s.Admin.Certificate == nil {
		return
	}
	s.metrics.Gauge("idp_certificate_expiry_seconds", "When the TLS certificate expires; 0 while there is none.", func() float64 {
		if leaf, _ := s.Admin.Certificate(); leaf != nil { // Its failure shows as a date that comes near.
			return float64(leaf.NotAfter.Unix())
		}
		return 0
	})
}

// lastBackup reads the store at each scrape, since another replica may have made it.
func (s *Server) lastBackup() float64 {
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	last, err := s.store.LastBackup(ctx)
	if err != nil {
		return math.NaN()
	}
	return float64(max(last.Unix(), 0))
}

// mountProbes also answers at the root, where an orchestrator that knows nothing of the issuer looks.
func (s *Server) mountProbes(mux *http.ServeMux) {
	for _, root := range slices.Compact([]string{"", s.issuer.Path("")}) {
		mux.Handle("GET "+root+"/healthz", probe(func(context.Context) error { return nil }))
		mux.Handle("GET "+root+"/readyz", probe(s.store.Ping))
	}
}

func probe(check func(context.Context) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "no-store")
		if err := check(r.Context()); err != nil {
			request.From(r.Context()).Err = err
			http.Error(w, storage.ErrUnavailable.Error(), http.StatusServiceUnavailable)
			return
		}
		io.WriteString(w, "ok\n") //nolint:errcheck // Only a client that has gone can fail this.
	}
}

// Issuer returns the issuer in force.
func (s *Server) Issuer() urls.Issuer { return s.issuer }

// ServeHTTP serves the public routes.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) { s.handler.ServeHTTP(w, r) }

// Close writes what was kept back and releases the store.
func (s *Server) Close() error {
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
	defer cancel()
	s.signals.Wait()
	if s.acme != nil {
		s.acme.Stop()
	}
	if err := errors.Join(s.consents.FlushUses(ctx), s.countAllOutcomes(ctx)); err != nil {
		s.cfg.Log.Error().Err(err).Msg("the last counts were lost")
	}
	return s.store.Close()
}
