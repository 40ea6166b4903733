package op

import (
	"net/http"
	"slices"

	"github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/storage"
)

// features says which endpoints and grant types an issuer has. The routes, the
// checks on a token request and the metadata are all made from it.
type features struct {
	endpoints  []endpoint
	grantTypes []grantType
}

// An endpoint is a route, with what the front admits there.
type endpoint struct {
	route string
	// field names the endpoint in the metadata, which also lists its authMethods, if it has any.
	field       string
	authMethods []oidc.AuthMethod
	// browser marks an endpoint that buyers visit: it takes a query, shows its
	// errors as pages, and is closed to other origins' scripts.
	browser bool
	// get admits GET besides POST.
	get bool
	// ignoresQuery admits a query, as some clients add, unless it holds a token.
	ignoresQuery bool
	// public ignores all parameters.
	public bool
	// json marks an endpoint whose handler reads the body itself, as JSON.
	json bool
	// prepare runs before the library sees the request.
	prepare func(*call) error
	// handle serves an endpoint that the library does not know.
	handle func(*server, http.ResponseWriter, *http.Request)
}

type grantType struct {
	name oidc.GrantType
	// platformsOnly closes it to a business's own client.
	platformsOnly bool
	// notSelfRegistered closes it to a client that buyers can judge only by where it sends them back.
	notSelfRegistered bool
}

func (g grantType) isOpenTo(client *storage.Client) bool {
	if g.platformsOnly && !client.IsPlatform() {
		return false
	}
	return !g.notSelfRegistered || !client.SelfRegistered
}

var (
	confidentialMethods = []oidc.AuthMethod{oidc.AuthMethodBasic, oidc.AuthMethodPost, oidc.AuthMethodPrivateKeyJWT}
	allMethods          = append(slices.Clone(confidentialMethods), oidc.AuthMethodNone)
)

// sharedEndpoints are those that every issuer has.
var sharedEndpoints = []endpoint{
	{route: routeAuthorize, field: "authorization_endpoint", browser: true},
	{route: routeToken, field: "token_endpoint", prepare: readTokenRequest, authMethods: allMethods},
	{route: routeRevoke, field: "revocation_endpoint", prepare: readCredentials, authMethods: allMethods},
	{route: routeIntrospect, field: "introspection_endpoint", prepare: readCredentials, authMethods: confidentialMethods},
	{route: routeDevice, field: "device_authorization_endpoint", prepare: readCredentials},
	{route: routePush, field: "pushed_authorization_request_endpoint", prepare: readCredentials, handle: (*server).push},
	{route: routeJWKS, field: "jwks_uri", get: true, public: true},
}

// providerFeatures are those of the identity provider's own issuer.
var providerFeatures = features{
	endpoints: slices.Concat(sharedEndpoints, []endpoint{
		{route: routeLogout, field: "end_session_endpoint", browser: true},
		{route: routeUserInfo, field: "userinfo_endpoint", prepare: readAccessToken, get: true, ignoresQuery: true},
	}),
	grantTypes: []grantType{
		{name: oidc.GrantTypeCode},
		{name: oidc.GrantTypeRefreshToken},
		{name: oidc.GrantTypeTokenExchange, platformsOnly: true},
		{name: oidc.GrantTypeDeviceCode, platformsOnly: true, notSelfRegistered: true},
	},
}

// hostedFeatures are those of a hosted business's issuer.
var hostedFeatures = features{
	endpoints: sharedEndpoints,
	grantTypes: []grantType{
		{name: oidc.GrantTypeCode, platformsOnly: true},
		{name: oidc.GrantTypeRefreshToken, platformsOnly: true},
		{name: oidc.GrantTypeBearer, platformsOnly: true},
		{name: oidc.GrantTypeDeviceCode, platformsOnly: true, notSelfRegistered: true},
	},
}

// withRegistration returns the features with dynamic registration added.
func (f *features) withRegistration() *features {
	registration := endpoint{route: routeRegister, field: "registration_endpoint", json: true, handle: (*server).register}
	return &features{endpoints: append(slices.Clone(f.endpoints), registration), grantTypes: f.grantTypes}
}

// has reports whether any client can use a grant type.
func (f *features) has(name oidc.GrantType) bool {
	return slices.ContainsFunc(f.grantTypes, func(g grantType) bool { return g.name == name })
}

// allows reports whether this client can use a grant type.
func (f *features) allows(client *storage.Client, name oidc.GrantType) bool {
	return slices.ContainsFunc(f.grantTypes, func(g grantType) bool { return g.name == name && g.isOpenTo(client) })
}

func (f *features) grantTypesOf(client *storage.Client) []oidc.GrantType {
	names := make([]oidc.GrantType, 0, len(f.grantTypes))
	for _, g := range f.grantTypes {
		if g.isOpenTo(client) {
			names = append(names, g.name)
		}
	}
	return names
}

// describe adds the endpoints and the grant types to an issuer's metadata.
func (f *features) describe(issuer urls.Issuer, metadata map[string]any) {
	for _, e := range f.endpoints {
		metadata[e.field] = issuer.URL(e.route)
		if e.authMethods != nil {
			metadata[e.field+"_auth_methods_supported"] = e.authMethods
			metadata[e.field+"_auth_signing_alg_values_supported"] = clientAlgorithms
		}
	}
	var names []oidc.GrantType
	for _, g := range f.grantTypes {
		names = append(names, g.name)
	}
	metadata["grant_types_supported"] = names
}
