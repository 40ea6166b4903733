package cli

import (
	"fmt"
	"net/netip"
	"net/url"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/internal/service/account"
	"github.com/ucpidp/ucp-idp/internal/service/limit"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
)

// serveCmd holds the server's settings.
type serveCmd struct {
	Listen              listenAddress `env:"IDP_LISTEN" placeholder:"ADDR" help:"Where to listen; a port alone is on loopback (default: 127.0.0.1:8080)."`
	Issuer              string        `env:"IDP_ISSUER" placeholder:"URL" help:"The public address, used byte for byte (default: localhost, on the port of --listen)."`
	ConfirmIssuerChange bool          `env:"IDP_CONFIRM_ISSUER_CHANGE" help:"Serve an existing store under another issuer."`
	TLSCert             string        `env:"IDP_TLS_CERT" name:"tls-cert" and:"tls" placeholder:"FILE" help:"Serve HTTPS with this certificate chain, read again when it changes."`
	TLSKey              string        `env:"IDP_TLS_KEY" name:"tls-key" and:"tls" placeholder:"FILE" help:"The private key of --tls-cert."`
	TrustedProxy        networks      `env:"IDP_TRUSTED_PROXY" placeholder:"CIDR" help:"A proxy that ends TLS and sets X-Forwarded-For. Repeatable."`

	ACME acmeFlags `embed:""`

	MetricsListen listenAddress `env:"IDP_METRICS_LISTEN" placeholder:"ADDR" help:"Serve Prometheus metrics at /metrics on this address."`

	MaxConnections int      `env:"IDP_MAX_CONNECTIONS" default:"10000" placeholder:"N" help:"The most open connections; one more closes the one that has been quiet longest (default: ${default})."`
	IdleTimeout    duration `env:"IDP_IDLE_TIMEOUT" default:"11m" placeholder:"TIME" help:"How long a quiet connection stays open. Keep it above your load balancer's (default: ${default})."`
	PasswordQueue  int      `env:"IDP_PASSWORD_QUEUE" default:"64" placeholder:"N" help:"The most password checks that wait for their turn (default: ${default})."`
	RateLimit      int      `env:"IDP_RATE_LIMIT" placeholder:"N" help:"The most token requests a second from each platform, on each replica (default: no limit)."`
	Limit          []string `env:"IDP_LIMIT" placeholder:"NAME=N/TIME" help:"Change a limit to N at once, and one more in each TIME, as in mail-by-network=500/10s. Repeatable."`
	RefreshGrace   duration `env:"IDP_REFRESH_GRACE" default:"30s" placeholder:"TIME" help:"How long a replaced refresh token keeps working (default: ${default})."`
	KeyRotation    duration `env:"IDP_KEY_ROTATION" default:"90d" placeholder:"TIME" help:"How long a key signs before the next takes over; 0 for no schedule (default: ${default})."`

	TrustClientHost  []string `env:"IDP_TRUST_CLIENT_HOST" placeholder:"HOST" help:"Admit platforms whose client_id is the URL of a document on this host; * for any. Repeatable."`
	OpenRegistration bool     `env:"IDP_OPEN_REGISTRATION" help:"Let any platform register itself (RFC 7591), as MCP clients do. Buyers see it as unverified."`
	StandingConsent  bool     `env:"IDP_STANDING_CONSENT" help:"Let buyers approve any business in the directory at once."`
	OpenApplications bool     `env:"IDP_OPEN_APPLICATIONS" help:"Let merchants apply at /apply."`
	CloseSignup      bool     `env:"IDP_CLOSE_SIGNUP" help:"Take no new accounts but those that you add or import."`
	SignInMethods    []string `env:"IDP_SIGN_IN_METHODS" placeholder:"METHOD" help:"The ways to sign in: any of code, password and passkey, or upstream for none of those (default: all; code needs mail)."`

	Mail mailFlags `embed:""`

	Name       string `env:"IDP_NAME" default:"UCP IdP" placeholder:"NAME" help:"The name on pages and in mail (default: ${default})."`
	Logo       string `env:"IDP_LOGO" placeholder:"FILE" help:"A PNG, JPEG, GIF, WebP or SVG image of up to 1 MiB."`
	Accent     string `env:"IDP_ACCENT" placeholder:"COLOUR" help:"The accent colour, such as #0b6b5d. It is darkened or lightened as far as legibility needs."`
	TermsURL   string `env:"IDP_TERMS_URL" name:"terms-url" placeholder:"URL" help:"Your terms, linked on every page."`
	PrivacyURL string `env:"IDP_PRIVACY_URL" name:"privacy-url" placeholder:"URL" help:"Your privacy notice, linked on every page."`
	Languages  string `env:"IDP_LANGUAGES" placeholder:"DIR" help:"A folder of files such as it.toml, which add languages or change sentences."`
}

// config checks the settings and turns them into the server's, but for a default issuer.
func (c *serveCmd) config(e *env) (server.Config, error) {
	cfg := server.Config{
		Data:                e.data(),
		Log:                 e.log,
		Issuer:              strings.TrimSpace(c.Issuer),
		ConfirmIssuerChange: c.ConfirmIssuerChange,
		TrustedProxies:      c.TrustedProxy,
		RefreshGrace:        time.Duration(c.RefreshGrace),
		KeyRotation:         time.Duration(c.KeyRotation),
		TrustedClientHosts:  text.List(c.TrustClientHost...),
		AllowedNetworks:     e.AllowNetwork,
		OpenApplications:    c.OpenApplications,
		OpenRegistration:    c.OpenRegistration,
		RateLimit:           c.RateLimit,
		MaxConnections:      c.MaxConnections,
		PasswordQueue:       c.PasswordQueue,
		IdleTimeout:         time.Duration(c.IdleTimeout),
		StandingConsent:     c.StandingConsent,
		SignInMethods:       text.List(c.SignInMethods...),
		SignUpClosed:        c.CloseSignup,
	}
	c.Mail.apply(&cfg)
	cfg.Limits = limit.Rates{}
	for _, setting := range text.List(c.Limit...) {
		if err := cfg.Limits.Set(setting); err != nil {
			return cfg, usage("--limit: %w", err)
		}
	}
	if c.RefreshGrace < 0 || c.KeyRotation < 0 || c.RateLimit < 0 {
		return cfg, usage("--rate-limit, --refresh-grace and --key-rotation cannot be negative")
	}
	if c.PasswordQueue < 1 || c.PasswordQueue > 100_000 {
		return cfg, usage("--password-queue must be from 1 to 100000")
	}
	if c.MaxConnections < 1 || c.IdleTimeout <= 0 {
		return cfg, usage("--max-connections must be at least 1, and --idle-timeout more than 0")
	}
	if _, err := urls.ParseIssuer(cfg.Issuer); err != nil && cfg.Issuer != "" {
		return cfg, usageError{err}
	}
	for _, host := range cfg.TrustedClientHosts {
		if host != "*" && strings.ContainsAny(host, "/*") {
			return cfg, usage("--trust-client-host takes a host such as agent.example, or *, and not %q", host)
		}
	}
	if _, err := account.ParseMethods(cfg.SignInMethods, cfg.SMTPURL != ""); err != nil {
		return cfg, usage("--sign-in-methods: %w", err)
	}
	for _, warning := range c.warnings(e) {
		e.warn(warning)
	}
	var err error
	if cfg.Words, err = c.words(e); err != nil {
		return cfg, usage("--languages: %w", err)
	}
	cfg.Brand, err = c.brand()
	return cfg, err
}

// warnings names the settings that are allowed, and do not do what they seem to.
func (c *serveCmd) warnings(e *env) (warnings []string) {
	warnIf := func(condition bool, warning string) {
		if condition {
			warnings = append(warnings, warning)
		}
	}
	trustsAll := func(network netip.Prefix) bool { return network.Bits() == 0 }
	isLoopback := func(network netip.Prefix) bool { return network.Addr().IsLoopback() }
	smtp, _ := url.Parse(c.Mail.SMTPURL) // One that cannot be read is refused later.
	warnIf(!c.ACME.On && c.ACME != acmeFlags{}, "the other --acme flags and --http-listen have no effect without --acme")
	warnIf(e.Server != "", "--server has no effect on serve; the public address is --issuer")
	warnIf(c.Mail.SMTPURL == "" && (c.Mail.MailFrom != "" || c.Mail.SMTPPlaintext), "--mail-from and --smtp-plaintext have no effect without --smtp-url")
	warnIf(smtp != nil && smtp.User != nil && !strings.Contains(smtp.User.String(), ":"), "--smtp-url has a user and no password, so mail is sent without signing in")
	warnIf(smtp != nil && smtp.RawQuery != "", "the query of --smtp-url has no effect; use smtps:// for implicit TLS, or --smtp-plaintext for none")
	warnIf(c.KeyRotation > 0 && c.KeyRotation < duration(time.Hour), "--key-rotation is under an hour, and no key takes over sooner than that")
	warnIf(slices.ContainsFunc(c.TrustedProxy, trustsAll), "--trusted-proxy covers every address, so any client can choose the address that limits go by")
	warnIf(slices.ContainsFunc(e.AllowNetwork, isLoopback), "--allow-network has no effect on loopback, which is reached only while the issuer is on it")
	return warnings
}

func (c *serveCmd) brand() (b page.Brand, err error) {
	if b.Name, err = text.Name(c.Name); err != nil {
		return b, usage("--name %w", err)
	}
	b.TermsURL = strings.TrimSpace(c.TermsURL)
	b.PrivacyURL = strings.TrimSpace(c.PrivacyURL)
	for _, link := range []string{b.TermsURL, b.PrivacyURL} {
		if link != "" && !strings.HasPrefix(link, "https://") && !strings.HasPrefix(link, "http://") {
			return b, usage("--terms-url and --privacy-url must start with https://, and %q does not", link)
		}
	}
	if c.Accent != "" {
		if b.Accent, err = page.ParseColour(c.Accent); err != nil {
			return b, usage("--accent: %w", err)
		}
	}
	if c.Logo != "" {
		content, err := os.ReadFile(c.Logo)
		if err == nil {
			b.Logo, err = page.ParseLogo(content)
		}
		if err != nil {
			return b, fmt.Errorf("--logo: %w", err)
		}
	}
	return b, nil
}
