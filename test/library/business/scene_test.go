package business_test

import (
	"bytes"
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/ucp"
	"github.com/ucpidp/ucp-idp/ucp/business"
)

const (
	idp  = "https://id.example"
	shop = "https://shop.example"
)

// A scene is a business and a provider that signs whatever the test wants. They
// talk without a network, so that the test runs on synctest's clock.
type scene struct {
	t      *testing.T
	config business.Config
	server *business.Server
	mux    *http.ServeMux

	key     jose.JSONWebKey
	down    bool
	fetches atomic.Int32
}

func inScene(t *testing.T, test func(*testing.T, *scene)) {
	synctest.Test(t, func(t *testing.T) {
		s := &scene{t: t}
		s.newKey("one")
		bySecret := business.Secrets(map[string]string{"agent": "s3 cret", "other": "secret", "blank": ""})
		s.config = business.Config{
			Issuer: shop, Resolver: &ucp.Resolver{Client: &http.Client{Transport: s}}, Logger: slog.New(slog.DiscardHandler),
			Linking: ucp.Linking{
				Providers: []ucp.Provider{{Name: "example.id", AuthURL: idp, RequiredClaims: []string{"email"}}},
				Scopes:    []ucp.Scope{{Name: Read}, {Name: Manage, MinACR: "2", MaxAge: 5 * time.Minute, RequireMFA: true}, {Name: Checkout, Optional: true}},
			},
			Authenticate: func(r *http.Request) (business.Platform, error) {
				if id := r.Header.Get("X-Platform"); id != "" {
					return business.Platform{ID: id}, nil
				}
				if r.Header.Get("Authorization") == "Bearer api key" {
					return business.Platform{ID: "keyed", Bearer: true}, nil
				}
				p, err := bySecret(r)
				p.ProviderIDs = map[string]string{idp: p.ID + " at the IdP"}
				return p, err
			},
			Account: func(_ context.Context, g *business.Grant) (string, error) {
				if g.Subject == "newcomer" {
					return "", business.Onboard(shop + "/terms")
				}
				return "account of " + g.Subject, nil
			},
		}
		s.start()
		test(t, s)
	})
}

func (s *scene) start() {
	s.server = Must(business.New(s.config))
	s.mux = http.NewServeMux()
	s.server.Mount(s.mux)
	echo := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		c := business.CallerOf(r.Context())
		fmt.Fprint(w, c.Platform, " ", c.Token != nil, " ", c.IdentityOptional("Sign in."))
	})
	s.mux.Handle("/public", s.server.Public(echo))
	s.mux.Handle("/agent", s.server.Agent(echo, Checkout))
	s.mux.Handle("/read", s.server.Buyer(echo, Read))
	s.mux.Handle("/manage", s.server.Buyer(echo, Read, Manage))
}

func (s *scene) newKey(kid string) {
	s.key = jose.JSONWebKey{Key: Must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)), KeyID: kid, Algorithm: "ES256"}
}

func (s *scene) RoundTrip(r *http.Request) (*http.Response, error) {
	var body any = ucp.Metadata{Issuer: idp, JWKSURI: idp + "/jwks"}
	if r.URL.Host != "id.example" {
		s.t.Errorf("fetched %s", r.URL)
	}
	if r.URL.Path == "/jwks" {
		s.fetches.Add(1)
		body = map[string]any{"keys": []any{map[string]string{"kty": "future"}, s.key.Public()}}
	}
	if s.down {
		return nil, errors.New("down")
	}
	header := http.Header{"Cache-Control": {"max-age=600"}}
	return &http.Response{StatusCode: http.StatusOK, Header: header, Body: io.NopCloser(bytes.NewReader(Must(json.Marshal(body))))}, nil
}

type claims = map[string]any

// grant signs a good grant with changes. A nil value removes a claim.
func (s *scene) grant(changes claims) string { return s.sign("JWT", changes) }

func (s *scene) sign(typ string, changes claims) string {
	now := time.Now().Unix()
	c := claims{
		"iss": idp, "aud": shop, "sub": "ada", "iat": now, "exp": now + 60, "jti": rand.Text(), "azp": "agent at the IdP",
		"auth_time": now, "acr": "phr", "amr": []string{"mfa"}, "email": "ada@example.com",
	}
	maps.Copy(c, changes)
	maps.DeleteFunc(c, func(_ string, v any) bool { return v == nil })
	signer := Must(jose.NewSigner(jose.SigningKey{Algorithm: jose.SignatureAlgorithm(s.key.Algorithm), Key: s.key}, new(jose.SignerOptions).WithHeader("typ", typ)))
	return Must(jwt.Signed(signer).Claims(c).Serialize())
}

func (s *scene) do(method, path, body string, header ...string) *httptest.ResponseRecorder {
	r := httptest.NewRequestWithContext(s.t.Context(), method, path, strings.NewReader(body))
	w := httptest.NewRecorder()
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	for i := 0; i < len(header); i += 2 {
		r.Header.Set(header[i], header[i+1])
	}
	s.mux.ServeHTTP(w, r)
	return w
}

var asAgent = []string{"Authorization", Basic("agent", "s3 cret")}

func (s *scene) present(grant, scope string) *httptest.ResponseRecorder {
	return s.do("POST", "/oauth/token", url.Values{"grant_type": {ucp.GrantTypeJWTBearer}, "assertion": {grant}, "scope": {scope}}.Encode(), asAgent...)
}

func (s *scene) token(changes claims, scope string) string {
	var reply struct {
		Token string `json:"access_token"`
	}
	Check(s.t, json.Unmarshal(s.expect(s.present(s.grant(changes), scope), 200).Body.Bytes(), &reply))
	return reply.Token
}

func (s *scene) get(path, token string, header ...string) *httptest.ResponseRecorder {
	return s.do("GET", path, "", append(header, "Authorization", "Bearer "+token)...)
}

func (s *scene) expect(w *httptest.ResponseRecorder, status int, words ...string) *httptest.ResponseRecorder {
	s.t.Helper()
	Contains(s.t, fmt.Sprint("status ", w.Code, " ", w.Header().Get("WWW-Authenticate"), " ", w.Body), append(words, fmt.Sprint("status ", status))...)
	return w
}
