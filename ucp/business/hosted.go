package business

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/ucp"
	"github.com/ucpidp/ucp-idp/ucp/internal/fetch"
)

// HostedConfig describes a business whose authorization server a provider hosts.
type HostedConfig struct {
	// Issuer is the hosted server's, byte for byte. Required.
	Issuer string
	// Site is the origin at which platforms reach the business. Required.
	Site string
	// ClientID and ClientSecret are those of the business's own client. With them each
	// token is introspected, so that a buyer's withdrawal counts at once. Without them it
	// is verified against the server's keys, and works for up to five minutes longer.
	ClientID, ClientSecret string
	// ContinueURL is a page where buyers can open an account, which goes with identity_required.
	ContinueURL string
	// Resolver fetches the server's metadata, and its client makes all other requests too.
	Resolver *ucp.Resolver
	// Logger receives the failures that clients see as server errors. The default is [slog.Default].
	Logger *slog.Logger
}

// Hosted guards a business's handlers with the tokens of its hosted server. It issues and
// stores none: [Token.Account] is the buyer's sub. It is safe for concurrent use.
type Hosted struct {
	cfg    HostedConfig
	client fetch.Client
	keys   *provider
	proofs *usedProofs
	gate   *gate
}

// NewHosted returns a Hosted. It makes no request yet.
func NewHosted(cfg HostedConfig) (*Hosted, error) {
	cfg.Resolver = cmp.Or(cfg.Resolver, &ucp.Resolver{})
	client := fetch.Client{HTTP: cfg.Resolver.HTTPClient(), LoopbackHTTP: cfg.Resolver.AllowLoopbackHTTP}
	if _, err := client.Check(cfg.Issuer); err != nil {
		return nil, fmt.Errorf("business: the issuer %w", err)
	}
	cfg.Site = fetch.Origin(cfg.Site)
	if cfg.Site == "" {
		return nil, errors.New("business: HostedConfig.Site is not an absolute URL")
	}
	if (cfg.ClientID == "") != (cfg.ClientSecret == "") {
		return nil, errors.New("business: HostedConfig needs both ClientID and ClientSecret, or neither")
	}
	h := &Hosted{
		cfg:    cfg,
		client: client,
		keys:   newProvider(ucp.Provider{AuthURL: cfg.Issuer}, ucp.Merged, cfg.Resolver, client),
		proofs: newUsedProofs(),
	}
	h.gate = &gate{
		realm:       cfg.Issuer,
		site:        cfg.Site,
		continueURL: cfg.ContinueURL,
		logger:      cmp.Or(cfg.Logger, slog.Default()),
		identify:    h.identify,
	}
	h.gate.noPlatform = h.gate.askForIdentity
	return h, nil
}

// Public is like [Server.Public].
func (h *Hosted) Public(next http.Handler, scopes ...string) http.Handler {
	return h.guard(public, next, scopes)
}

// Agent is like [Hosted.Public], and demands a valid token, whatever its scopes.
// That is the only way in which a platform authenticates to a hosted business.
func (h *Hosted) Agent(next http.Handler, scopes ...string) http.Handler {
	return h.guard(agent, next, scopes)
}

// Buyer demands a token that holds all the scopes. It answers with identity_required
// or insufficient_scope otherwise. The hosted server has applied the scopes' policies.
func (h *Hosted) Buyer(next http.Handler, scopes ...string) http.Handler {
	return h.guard(buyer, next, scopes)
}

func (h *Hosted) guard(needs level, next http.Handler, scopes []string) http.Handler {
	return h.gate.guard(needs, next, scopes, func(t *Token) bool {
		return !slices.ContainsFunc(scopes, func(scope string) bool { return !slices.Contains(t.Scopes, scope) })
	})
}

func (h *Hosted) identify(r *http.Request) (Caller, error) {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	proved := strings.EqualFold(scheme, "DPoP")
	if !proved && !strings.EqualFold(scheme, "Bearer") {
		return Caller{}, nil
	}
	read := h.verify
	if h.cfg.ClientID != "" {
		read = h.introspect
	}
	c, err := read(r, strings.TrimSpace(token))
	switch {
	case err != nil:
		return Caller{}, err
	case c.Issuer != h.cfg.Issuer || c.Subject == "" || !h.covers(c.Audience, r):
		return Caller{}, errBadToken
	case !time.Now().Before(c.Expiry.Time().Add(leeway)):
		return Caller{}, errBadToken
	case proved != (c.Confirmation.Thumbprint != ""):
		return Caller{}, errBadToken
	case !mayActFor(c.ClientOrigins, r.Header.Values("UCP-Agent")):
		return Caller{}, errOtherProfile
	}
	return Caller{Platform: c.Client, Token: c.token()}, nil
}

// address returns the URL by which the platform made a request, whatever a proxy has done to its host.
func (h *Hosted) address(r *http.Request) string {
	path := r.URL.EscapedPath()
	if strings.HasPrefix(r.RequestURI, "/") { // A router may have stripped a prefix from r.URL.
		path, _, _ = strings.Cut(r.RequestURI, "?")
	}
	return h.cfg.Site + path
}

// covers reports whether a token's audience is the site, or a URL on it at or above the request's.
func (h *Hosted) covers(audience string, r *http.Request) bool {
	audience, _, _ = strings.Cut(audience, "?")
	return fetch.Origin(audience) == h.cfg.Site && strings.HasPrefix(h.address(r)+"/", strings.TrimSuffix(audience, "/")+"/")
}

var profileMember = regexp.MustCompile(`(?:^|[,;])\s*profile\s*=\s*"([^"\\]*)"`)

// mayActFor binds a platform to the profile that it names in UCP-Agent, if it sends that header.
func mayActFor(origins, headers []string) bool {
	if len(headers) == 0 {
		return true
	}
	header := strings.Join(headers, ",")
	named := profileMember.FindAllStringSubmatch(header, -1)
	return len(named) == 1 && slices.Contains(origins, fetch.Origin(named[0][1]))
}
