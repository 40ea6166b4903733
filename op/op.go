// Package op serves the OAuth and OpenID endpoints.
//
// A request passes three layers. The front (front.go) refuses whatever could be
// read in two ways, and writes every error. zitadel/oidc then routes it and
// decodes it, and calls the adapter (library.go). That calls the file for the
// endpoint or grant type, which holds the logic.
//
// The same code serves the provider's own issuer and that of each hosted business
// (issuer.go). Which endpoints and grant types each has is one table, in features.go.
//
// The package shows no page. It stores a pending authorization and sends the
// browser to the consent page, which answers the client.
package op

import (
	"net/http"
	"time"

	"github.com/ucpidp/ucp-idp/consent"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/internal/service/clientdocs"
	"github.com/ucpidp/ucp-idp/internal/service/limit"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/keys"
	"github.com/ucpidp/ucp-idp/storage"
)

const (
	routeAuthorize  = "/oauth/authorize"
	routeToken      = "/oauth/token" //nolint:gosec // A route, not a credential.
	routeRevoke     = "/oauth/revoke"
	routeIntrospect = "/oauth/introspect"
	routeUserInfo   = "/oauth/userinfo"
	routeDevice     = "/oauth/device"
	routePush       = "/oauth/par"
	routeLogout     = "/oauth/logout"
	routeJWKS       = "/oauth/jwks"
	routeRegister   = "/oauth/register"
)

const (
	grantLife         = 60 * time.Second
	accessLife        = time.Hour
	hostedAccessLife  = 5 * time.Minute
	idTokenLife       = 10 * time.Minute
	refreshLife       = 90 * 24 * time.Hour
	authorizationLife = 30 * time.Minute
)

// Config holds what the endpoints need.
type Config struct {
	Issuer     urls.Issuer
	Store      *storage.Store
	Keys       *keys.Ring
	Consents   *consent.Service
	ClientDocs *clientdocs.Service
	Registry   *registry.Service
	Limits     *limit.Set
	// OpenRegistration lets anybody register a platform (RFC 7591).
	OpenRegistration bool
	// RefreshGrace is how long a replaced refresh token keeps working.
	RefreshGrace time.Duration
	// RateLimit caps the token requests a second of a client that has no limit of its own; zero is none.
	RateLimit int
	// ErrorPage tells a buyer of a request that cannot be sent back to its
	// client. The detail is for that client's developer.
	ErrorPage func(w http.ResponseWriter, r *http.Request, status int, detail string)
	// Respond shows the page that posts an authorization response. Without it, an error goes by redirect.
	Respond func(http.ResponseWriter, *http.Request, urls.Response) error
	// Languages are the tags of those in which there are pages.
	Languages []string
}

type server struct {
	Config
	provider *issuer
	// hostedFeatures are those of a hosted business that admits every platform.
	hostedFeatures *features
	started        time.Time
	rates          limit.Keyed
}

// Mount adds the endpoints to mux, below the issuer's path.
func Mount(mux *http.ServeMux, cfg Config) {
	s := &server{
		Config:         cfg,
		provider:       &issuer{Issuer: cfg.Issuer, features: &providerFeatures},
		hostedFeatures: &hostedFeatures,
		started:        cfg.Store.Now(),
	}
	if cfg.OpenRegistration {
		s.provider.features = providerFeatures.withRegistration()
		s.hostedFeatures = hostedFeatures.withRegistration()
	}
	library := s.library()
	s.mountEndpoints(mux, "", s.provider.features, library)
	s.mountEndpoints(mux, hostedPattern, s.hostedFeatures, library)
	s.mountDiscovery(mux)
}

func (s *server) mountEndpoints(mux *http.ServeMux, prefix string, f *features, library http.Handler) {
	for _, e := range f.endpoints {
		handler := library
		if e.handle != nil {
			handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { e.handle(s, w, r) })
		}
		mux.Handle(s.Issuer.Path(prefix+e.route), s.front(e, handler))
	}
}
