package business

import (
	"cmp"
	"encoding/json"
	"errors"
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/ucp"
	"github.com/ucpidp/ucp-idp/ucp/internal/fetch"
)

const resourcePath = "/.well-known/oauth-protected-resource"

// A Server is a small authorization server that takes grants and nothing else.
// It is safe for concurrent use.
type Server struct {
	cfg      Config
	verifier *Verifier
	issuer   *url.URL
	entry    json.RawMessage
	ended    *endings
}

// New returns a Server. Like [NewVerifier], it can take up to a second.
func New(cfg Config) (*Server, error) {
	if cfg.Authenticate == nil || cfg.Account == nil {
		return nil, errors.New("business: Config needs Authenticate and Account")
	}
	entry, err := cfg.Linking.Entry()
	if err != nil {
		return nil, err
	}
	verifier, err := NewVerifier(cfg)
	if err != nil {
		return nil, err
	}
	cfg.Site = fetch.Origin(cmp.Or(cfg.Site, cfg.Issuer))
	if cfg.Site == "" {
		return nil, errors.New("business: Config.Site is not an absolute URL")
	}
	cfg.TokenLife = cmp.Or(cfg.TokenLife, time.Hour)
	cfg.Logger = cmp.Or(cfg.Logger, slog.Default())
	if cfg.Tokens == nil {
		cfg.Tokens = NewMemoryTokens(0)
	}
	issuer, err := url.Parse(cfg.Issuer)
	return &Server{cfg: cfg, verifier: verifier, issuer: issuer, entry: entry, ended: newEndings()}, err
}

// Mount adds the server's handlers to mux: both metadata documents at their
// well-known paths, and /oauth/token, /oauth/revoke and /oauth/events below the
// issuer's path.
// The profile is the business's own; see [Server.ProfileEntry].
func (s *Server) Mount(mux *http.ServeMux) {
	base := strings.TrimSuffix(s.issuer.Path, "/")
	mux.Handle("GET /.well-known/oauth-authorization-server"+base, s.MetadataHandler())
	mux.Handle("GET "+resourcePath, s.ResourceMetadataHandler())
	mux.Handle("POST "+base+"/oauth/token", s.TokenHandler())
	mux.Handle("POST "+base+"/oauth/revoke", s.RevocationHandler())
	mux.Handle("POST "+base+"/oauth/events", s.EventHandler())
}

func (s *Server) scopeNames() []string {
	names := []string{}
	for _, scope := range s.verifier.scopes {
		names = append(names, scope.Name)
	}
	return names
}

// MetadataHandler serves the authorization server's metadata (RFC 8414).
func (s *Server) MetadataHandler() http.Handler {
	base := strings.TrimSuffix(s.cfg.Issuer, "/")
	m := ucp.Metadata{
		Issuer:             s.cfg.Issuer,
		TokenEndpoint:      base + "/oauth/token",
		RevocationEndpoint: base + "/oauth/revoke",
		Scopes:             s.scopeNames(),
		ResponseTypes:      []string{},
		GrantTypes:         []string{ucp.GrantTypeJWTBearer},
		AuthMethods:        []string{"client_secret_basic"},
		ProtectedResources: []string{s.cfg.Site},
	}
	if s.cfg.Metadata != nil {
		s.cfg.Metadata(&m)
	}
	return document(m)
}

// ResourceMetadataHandler serves the site's protected-resource metadata (RFC 9728).
func (s *Server) ResourceMetadataHandler() http.Handler {
	return document(ucp.ResourceMetadata{
		Resource:             s.cfg.Site,
		AuthorizationServers: []string{s.cfg.Issuer},
		Scopes:               s.scopeNames(),
		BearerMethods:        []string{"header"},
	})
}

// ProfileEntry returns the object for the array under [ucp.IdentityLinking] in the business's profile.
func (s *Server) ProfileEntry() json.RawMessage { return slices.Clone(s.entry) }

// ProfileHandler serves a profile with identity linking and these capabilities,
// for a business that has no /.well-known/ucp of its own yet.
func (s *Server) ProfileHandler(capabilities ...ucp.Capability) http.Handler {
	return document(ucp.Profile{Capabilities: capabilities, Linking: &s.cfg.Linking})
}

func document(body any) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Access-Control-Allow-Origin", "*")
		writeJSON(w, http.StatusOK, "public, max-age=300", body)
	})
}

func writeJSON(w http.ResponseWriter, status int, caching string, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", caching)
	w.WriteHeader(status)
	json.NewEncoder(w).Encode(body) //nolint:errcheck,errchkjson // Only a client that has gone can fail this.
}
