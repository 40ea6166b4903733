// Package certificates gets and renews the issuer's TLS certificate by ACME (RFC 8555), with certmagic.
package certificates

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/caddyserver/certmagic"
	"github.com/rs/zerolog"
	"go.uber.org/zap"

	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/keys"
	"github.com/ucpidp/ucp-idp/storage"
)

// renewalCheck returns how often to see whether a renewal is due, which can cost a request. An authority on this machine
// is a trial one, whose certificates may last seconds.
func (s Settings) renewalCheck() time.Duration {
	if u, err := url.Parse(s.Directory); err == nil && urls.Loopback(u.Hostname()) {
		return 5 * time.Second
	}
	return certmagic.DefaultRenewCheckInterval
}

// Settings name the authority.
type Settings struct {
	Directory string
	// Email may be empty. Roots, if set, replace the system's for requests to the authority.
	Email string
	Roots *x509.CertPool
	// HTTPS and HTTP are where this server listens, and so answers challenges.
	HTTPS, HTTP netip.AddrPort
}

// IsPublicName reports whether a public authority could certify a host.
func IsPublicName(host string) bool {
	return certmagic.SubjectQualifiesForPublicCert(host) && strings.Contains(host, ".") && net.ParseIP(host) == nil
}

// A Manager keeps one issuer's certificate.
type Manager struct {
	issuer  urls.Issuer
	cache   *certmagic.Cache
	magic   *certmagic.Config
	acme    *certmagic.ACMEIssuer
	log     zerolog.Logger
	failure atomic.Pointer[failure]
}

// A failure counts until the certificate is replaced, by this replica or another.
type failure struct {
	err    error
	during *x509.Certificate
}

// New returns a Manager, which makes no request before [Manager.Start].
func New(settings Settings, issuer urls.Issuer, store *storage.Store, ring *keys.Ring, log zerolog.Logger) *Manager {
	m := &Manager{issuer: issuer, log: log}
	silent := zap.NewNop() // Its lines hold the account's address. What matters comes as events.
	var magic atomic.Pointer[certmagic.Config]
	m.cache = certmagic.NewCache(certmagic.CacheOptions{
		GetConfigForCert:   func(certmagic.Certificate) (*certmagic.Config, error) { return magic.Load(), nil },
		RenewCheckInterval: settings.renewalCheck(),
		Logger:             silent,
	})
	m.magic = certmagic.New(m.cache, certmagic.Config{
		Storage:            &files{store: store, ring: ring},
		DefaultServerName:  issuer.Hostname(),
		FallbackServerName: issuer.Hostname(),
		OCSP:               certmagic.OCSPConfig{DisableStapling: true},
		OnEvent:            m.note,
		Logger:             silent,
	})
	m.acme = certmagic.NewACMEIssuer(m.magic, certmagic.ACMEIssuer{
		CA:             settings.Directory,
		Email:          settings.Email,
		Agreed:         true,
		TrustedRoots:   settings.Roots,
		ListenHost:     settings.HTTPS.Addr().String(),
		AltHTTPPort:    int(settings.HTTP.Port()),
		AltTLSALPNPort: int(settings.HTTPS.Port()),
		Logger:         silent,
	})
	m.magic.Issuers = []certmagic.Issuer{m.acme}
	magic.Store(m.magic)
	return m
}

// Start loads the stored certificate or, in the background, orders one. It keeps trying until ctx ends.
func (m *Manager) Start(ctx context.Context) error {
	return m.magic.ManageAsync(ctx, []string{m.issuer.Hostname()})
}

// Stop ends the renewals. It does not wait long for a request to the authority, which cannot be cancelled.
func (m *Manager) Stop() {
	stopped := make(chan struct{})
	go func() {
		m.cache.Stop()
		close(stopped)
	}()
	select {
	case <-stopped:
	case <-time.After(time.Second):
	}
}

func (m *Manager) note(_ context.Context, event string, data map[string]any) error {
	switch event {
	case "cert_obtaining":
		m.log.Info().Msg("ordering a certificate")
	case "cert_obtained":
		m.log.Info().Msg("got a certificate")
	case "cert_failed":
		err := errors.New(text.Clip(text.WithoutAddresses(fmt.Sprint(data["error"])), 600))
		m.failure.Store(&failure{err: err, during: m.leaf()})
		m.log.Error().Err(err).Msg("no certificate was issued; trying again later")
	}
	return nil
}

// Current returns the certificate in use, if there is one, and why the last order failed, if it did.
func (m *Manager) Current() (*x509.Certificate, error) {
	leaf := m.leaf()
	if f := m.failure.Load(); f != nil && f.during.Equal(leaf) {
		return leaf, f.err
	}
	return leaf, nil
}

func (m *Manager) leaf() (newest *x509.Certificate) {
	for _, c := range m.cache.AllMatchingCertificates(m.issuer.Hostname()) {
		if newest == nil || c.Leaf.NotAfter.After(newest.NotAfter) {
			newest = c.Leaf
		}
	}
	return newest
}

// TLSConfig serves the certificate, and answers the challenges that come by TLS.
func (m *Manager) TLSConfig() *tls.Config {
	config := m.magic.TLSConfig()
	config.MinVersion = tls.VersionTLS12
	config.NextProtos = append([]string{"http/1.1"}, config.NextProtos...)
	return config
}

// Redirect answers the challenges that come by plain HTTP, and sends every other request to the issuer, whichever host it names.
func (m *Manager) Redirect() http.Handler {
	return m.acme.HTTPChallengeHandler(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Connection", "close")
		if r.Method != http.MethodGet && r.Method != http.MethodHead { // A redirect would hide that a secret has gone out in the clear.
			http.Error(w, "this server takes requests only at "+m.issuer.String(), http.StatusBadRequest)
			return
		}
		w.Header().Set("Location", m.issuer.Origin()+"/"+strings.TrimPrefix(r.URL.RequestURI(), "/"))
		w.WriteHeader(http.StatusPermanentRedirect)
	}))
}
