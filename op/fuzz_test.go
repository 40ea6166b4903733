package op_test

import (
	"bytes"
	"encoding/base64"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
)

// Words in capitals stand for values that differ from run to run.

func FuzzTokenRequest(f *testing.F) {
	s := NewScene(f)
	valid := ExchangeForm("TOKEN", s.A.Issuer).Encode()
	for _, more := range []string{"", "&RESOURCE=b.example", "&resource=b.example", "&audience=https://b.example/", "&scope=" + Manage, "&max_age=0&acr_values=2", "&client_assertion=a.b.c"} {
		f.Add(valid + more)
	}
	f.Add("grant_type=refresh_token&refresh_token=x&scope=a")
	f.Add("grant_type=authorization_code&code=x&code_verifier=y&redirect_uri=z")
	f.Fuzz(func(t *testing.T, body string) {
		r := httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/oauth/token", strings.NewReader(strings.ReplaceAll(body, "TOKEN", s.Tokens.Access())))
		r.Header = http.Header{"Content-Type": {"application/x-www-form-urlencoded"}, "Authorization": {Basic(s.Platform.ID, s.Platform.Secret)}}
		w := httptest.NewRecorder()
		s.Server.ServeHTTP(w, r)
		s.Log.Reset()
		if w.Code != http.StatusOK {
			Equal(t, w.Body.String(), w.Code/100 == 4 && strings.Contains(w.Body.String(), `"error"`), true)
			return
		}
		grant := Claims(w.Body.String())
		Equal(t, "the grant", []any{grant["aud"], grant["scope"], strings.Contains(body, "TOKEN")}, []any{s.A.Issuer, Read, true})
	})
}

func FuzzAuthorizationRequest(f *testing.F) {
	s := NewScene(f)
	valid := s.Platform.Request("client_id", "CLIENT").Encode()
	for _, more := range []string{"", "&redirect_uri=https://evil.example", "&Redirect_Uri=x", "&prompt=none&max_age=1", "&resource=a.example&scope=openid", "&request_uri=x&id_token_hint=a.b.c"} {
		f.Add(valid + more)
	}
	f.Fuzz(func(t *testing.T, query string) {
		s.Advance(time.Second) // The limit on strangers' requests keeps pace.
		r := httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/oauth/authorize", nil)
		w := httptest.NewRecorder()
		r.URL.RawQuery = strings.ReplaceAll(query, "CLIENT", s.Platform.ID)
		s.Server.ServeHTTP(w, r)
		s.Log.Reset()
		switch to := w.Header().Get("Location"); {
		case strings.HasPrefix(to, s.URL("/consent/")):
			sent, _ := url.ParseQuery(r.URL.RawQuery)
			Equal(t, "PKCE", slices.Contains(sent["code_challenge_method"], "S256"), true)
		case strings.HasPrefix(to, Callback+"?"):
			back := Must(url.Parse(to)).Query()
			Equal(t, to, []any{back.Get("iss"), back.Has("error"), back.Has("code")}, []any{s.Issuer, true, false})
		default:
			Equal(t, "an error page", []any{to, w.Code}, []any{"", http.StatusBadRequest})
		}
	})
}

// reportTo lends the harness to one input's test, since a fuzz target may not use the test that set it up.
func reportTo(t *testing.T, idp *IdP) {
	owner := idp.T
	idp.T = t
	t.Cleanup(func() { idp.T = owner })
}

func FuzzRegistration(f *testing.F) {
	idp := Start(f, openRegistration)
	f.Add(`{"redirect_uris":["https://agent.example/cb"],"client_name":"Scout","grant_types":["authorization_code"]}`)
	f.Add(`{"redirect_uris":["http://127.0.0.1/cb","com.example.app:/cb"],"token_endpoint_auth_method":"none"}`)
	f.Add(`{"redirect_uris":["javascript:alert(1)"],"token_endpoint_auth_method":"private_key_jwt","jwks":{"keys":[{"kty":"OKP","crv":"Ed25519","x":"AA"}]}}`)
	f.Fuzz(func(t *testing.T, body string) {
		reportTo(t, idp)
		idp.Advance(5 * time.Second) // The limit keeps pace.
		reply := idp.Do("POST", "/oauth/register", body, "Content-Type", "application/json")
		idp.Log.Reset()
		if reply.Status != http.StatusCreated {
			Equal(t, reply.Body, reply.Status/100 == 4 && reply.String("error") != "", true)
			return
		}
		for _, uri := range reply.JSON["redirect_uris"].([]any) {
			u := Must(url.Parse(uri.(string)))
			Equal(t, u.String()+" is safe to go to", u.Fragment == "" && !slices.Contains([]string{"", "javascript", "data", "file"}, u.Scheme), true)
		}
	})
}

// The fuzzer splices its bytes into a hosted token and a hosted grant that were valid.
func FuzzHostedCredential(f *testing.F) {
	s := NewHostedScene(f)
	f.Add(uint16(0), uint8(0), "x")
	f.Add(uint16(100), uint8(3), ".e30.")
	f.Add(uint16(400), uint8(200), "\r\n=")
	f.Fuzz(func(t *testing.T, at uint16, cut uint8, insert string) {
		reportTo(t, s.IdP)
		spoil := func(jwt string) string {
			from := int(at) % len(jwt)
			spoiled := jwt[:from] + insert + jwt[min(from+int(cut), len(jwt)):]
			if sameBytes(spoiled, jwt) || len(insert) > 1000 {
				return "a.b.c"
			}
			return spoiled
		}
		s.Tokens = s.Platform.Refresh(s.Tokens.Refresh()).OK()
		token := s.Chained().OK().Access()
		Equal(t, "a spoiled token is active", s.Merchant.Introspect(spoil(token)).JSON["active"] == true, false)
		Equal(t, "a spoiled grant", s.AtFir.Present(spoil(s.Grant())).Status, http.StatusBadRequest)
		s.Log.Reset()
	})
}

// sameBytes reports whether two JWTs differ at most in how they spell base64.
func sameBytes(a, b string) bool {
	return slices.EqualFunc(strings.Split(a, "."), strings.Split(b, "."), func(a, b string) bool {
		first, _ := base64.RawURLEncoding.DecodeString(strings.TrimRight(strings.Join(strings.Fields(a), ""), "="))
		second, _ := base64.RawURLEncoding.DecodeString(b)
		return bytes.Equal(first, second)
	})
}
