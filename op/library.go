package op

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"

	"github.com/zitadel/oidc/v3/pkg/oidc"
	zop "github.com/zitadel/oidc/v3/pkg/op"

	"github.com/ucpidp/ucp-idp/keys"
)

// adapter implements the library's Server interface, which is marked
// experimental and so appears only in the files whose names start with "library".
type adapter struct {
	zop.UnimplementedServer
	zop.UnimplementedMetadataServer
	s *server
}

// library tells zitadel/oidc where its endpoints are. Only those in the issuer's features are mounted.
func (s *server) library() http.Handler {
	at := func(route string) *zop.Endpoint { return zop.NewEndpoint(s.Issuer.Path(route)) }
	return zop.RegisterServer(adapter{s: s}, zop.Endpoints{
		Authorization:       at(routeAuthorize),
		Token:               at(routeToken),
		Revocation:          at(routeRevoke),
		Introspection:       at(routeIntrospect),
		Userinfo:            at(routeUserInfo),
		DeviceAuthorization: at(routeDevice),
		EndSession:          at(routeLogout),
		JwksURI:             at(routeJWKS),
	}, zop.WithServerCORSOptions(nil), zop.WithDecoder(newDecoder()))
}

// metadataLibrary serves the metadata at any path. Left to itself the library
// answers for every issuer path, and not where RFC 8414's segment is appended.
func (s *server) metadataLibrary() http.Handler {
	library := zop.RegisterMetadataServer(adapter{s: s}, zop.WithServerCORSOptions(nil))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		r = r.Clone(r.Context())
		r.URL.Path = oidc.AuthorizationServerMetadataEndpoint
		r.URL.RawPath = ""
		library.ServeHTTP(w, r)
	})
}

// handOver leaves an error for the front, and gives the library one that says nothing.
func handOver(ctx context.Context, err error) error {
	callOf(ctx).err = err
	return oidc.ErrInvalidRequest()
}

func respond[T any](ctx context.Context, handle func(context.Context, *call) (T, error)) (*zop.Response, error) {
	body, err := handle(ctx, callOf(ctx))
	if err != nil {
		return nil, handOver(ctx, err)
	}
	return &zop.Response{Data: body}, nil
}

func cacheable(body any) *zop.Response {
	r := zop.NewResponse(body)
	r.Header.Set("Cache-Control", fmt.Sprintf("public, max-age=%.0f", keys.CacheLife.Seconds()))
	return r
}

func (a adapter) AuthorizationServerMetadata(ctx context.Context, _ *zop.Request[zop.MetadataRequest]) (*zop.Response, error) {
	return cacheable(a.s.metadata(callOf(ctx).issuer)), nil
}

func (a adapter) Keys(ctx context.Context, _ *zop.Request[struct{}]) (*zop.Response, error) {
	set, err := a.s.Keys.JWKS()
	if err != nil {
		return nil, handOver(ctx, err)
	}
	return cacheable(json.RawMessage(set)), nil
}

// VerifyAuthRequest checks the client and the redirect URI, and then shows the
// library a request with nothing to object to. Its own checks would refuse a
// missing scope, pass a plain PKCE challenge, and redirect without iss.
func (a adapter) VerifyAuthRequest(ctx context.Context, r *zop.Request[oidc.AuthRequest]) (*zop.ClientRequest[oidc.AuthRequest], error) {
	c := callOf(ctx)
	uri, err := a.s.identify(ctx, c)
	if err != nil {
		return nil, handOver(ctx, err)
	}
	r.Data = &oidc.AuthRequest{
		RedirectURI:  uri,
		ResponseType: oidc.ResponseTypeCode,
		Scopes:       []string{oidc.ScopeOpenID},
	}
	return &zop.ClientRequest[oidc.AuthRequest]{Request: r, Client: libraryClient{call: c, redirectURI: uri}}, nil
}

func (a adapter) Authorize(ctx context.Context, _ *zop.ClientRequest[oidc.AuthRequest]) (*zop.Redirect, error) {
	next, err := a.s.authorize(ctx, callOf(ctx))
	if err != nil {
		// The library redirects any other kind of error to the client.
		return nil, zop.NewStatusError(handOver(ctx, err), http.StatusBadRequest)
	}
	return zop.NewRedirect(next), nil
}

func (a adapter) VerifyClient(ctx context.Context, _ *zop.Request[zop.ClientCredentials]) (zop.Client, error) {
	c := callOf(ctx)
	verify := a.s.authenticate
	if c.endpoint.route == routeToken && c.form.Get("grant_type") == string(oidc.GrantTypeTokenExchange) {
		verify = a.s.openExchange
	}
	if err := verify(ctx, c); err != nil {
		return nil, handOver(ctx, err)
	}
	return libraryClient{call: c}, nil
}

func (a adapter) CodeExchange(ctx context.Context, _ *zop.ClientRequest[oidc.AccessTokenRequest]) (*zop.Response, error) {
	return respond(ctx, a.s.redeemCode)
}

func (a adapter) RefreshToken(ctx context.Context, _ *zop.ClientRequest[oidc.RefreshTokenRequest]) (*zop.Response, error) {
	return respond(ctx, a.s.refresh)
}

func (a adapter) TokenExchange(ctx context.Context, _ *zop.ClientRequest[oidc.TokenExchangeRequest]) (*zop.Response, error) {
	return respond(ctx, a.s.exchange)
}

func (a adapter) JWTProfile(ctx context.Context, _ *zop.Request[oidc.JWTProfileGrantRequest]) (*zop.Response, error) {
	return respond(ctx, a.s.tradeGrant)
}

func (a adapter) DeviceAuthorization(ctx context.Context, _ *zop.ClientRequest[oidc.DeviceAuthorizationRequest]) (*zop.Response, error) {
	return respond(ctx, a.s.authorizeDevice)
}

func (a adapter) DeviceToken(ctx context.Context, _ *zop.ClientRequest[oidc.DeviceAccessTokenRequest]) (*zop.Response, error) {
	return respond(ctx, a.s.pollDevice)
}

func (a adapter) EndSession(ctx context.Context, _ *zop.Request[oidc.EndSessionRequest]) (*zop.Redirect, error) {
	page, err := a.s.logout(ctx, callOf(ctx))
	if err != nil {
		return nil, handOver(ctx, err)
	}
	return zop.NewRedirect(page), nil
}

func (a adapter) Revocation(ctx context.Context, _ *zop.ClientRequest[oidc.RevocationRequest]) (*zop.Response, error) {
	return respond(ctx, a.s.revoke)
}

func (a adapter) Introspect(ctx context.Context, _ *zop.Request[zop.IntrospectionRequest]) (*zop.Response, error) {
	if callOf(ctx).issuer.isHosted() {
		return respond(ctx, a.s.introspectHosted)
	}
	return respond(ctx, a.s.introspect)
}

func (a adapter) UserInfo(ctx context.Context, _ *zop.Request[oidc.UserInfoRequest]) (*zop.Response, error) {
	return respond(ctx, a.s.userInfo)
}
