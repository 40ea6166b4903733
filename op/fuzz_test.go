package op_test

import (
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
