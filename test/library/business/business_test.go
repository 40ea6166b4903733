package business_test

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/ucp"
	"github.com/ucpidp/ucp-idp/ucp/business"
)

func TestBadGrantsAreRefused(t *testing.T) {
	inScene(t, func(t *testing.T, s *scene) {
		time.Sleep(time.Hour)
		s.expect(s.present(s.grant(claims{"iss": "https://evil.example"}), ""), 400, "invalid_grant", "not a listed provider")
		Equal(t, "fetches for an unlisted provider", s.fetches.Load(), 0)
		now := time.Now().Unix()
		for cause, cases := range map[string][]claims{
			"not a listed provider": {{"iss": idp + "/"}, {"iss": nil}},
			"aud must be":           {{"aud": shop + "/"}, {"aud": []string{shop}}, {"aud": []string{shop, idp}}, {"aud": nil}},
			"is missing":            {{"sub": nil}, {"jti": nil}, {"iat": nil}, {"exp": nil}},
			"expired":               {{"iat": now - 70, "exp": now - 10}},
			"not valid yet":         {{"iat": now + 11}, {"nbf": now + 11}},
			"five minutes":          {{"exp": now + 301}},
			"another platform":      {{"azp": "other at the IdP"}},
			"required claim: email": {{"email": nil}, {"email": ""}},
			"wrong type":            {{"scope": []string{Read}}},
		} {
			for _, changes := range cases {
				s.expect(s.present(s.grant(changes), ""), 400, "invalid_grant", cause)
			}
		}
		s.token(claims{"iat": now - 69, "exp": now - 9}, "")
		s.expect(s.present(s.sign("secevent+jwt", nil), ""), 400, "another type")

		parts := strings.Split(s.grant(nil), ".")
		s.expect(s.present("eyJhbGciOiJub25lIn0."+parts[1]+".", ""), 400, "asymmetric")
		s.newKey("one")
		s.expect(s.present(s.grant(nil), ""), 400, "does not verify")
		s.key = jose.JSONWebKey{Key: make([]byte, 32), Algorithm: "HS256"}
		s.expect(s.present(s.grant(nil), ""), 400, "asymmetric")
	})
}

func TestOneOfFiftyPresentationsWins(t *testing.T) {
	inScene(t, func(t *testing.T, s *scene) {
		grant := s.grant(nil)
		statuses := Race(50, func(int) int { return s.present(grant, "").Code })
		slices.Sort(statuses)
		Equal(t, "statuses", statuses, append([]int{200}, slices.Repeat([]int{400}, 49)...))
		Equal(t, "JWKS fetches", s.fetches.Load(), 1)
	})
}

func TestRestartDoesNotReopenTheReplayWindow(t *testing.T) {
	inScene(t, func(_ *testing.T, s *scene) {
		for _, ahead := range []int64{0, 9} {
			grant := s.grant(claims{"iat": time.Now().Unix() + ahead})
			s.expect(s.present(grant, ""), 200)
			s.start()
			s.expect(s.present(grant, ""), 400, "used before")
			s.token(nil, "")
		}
	})
}

func TestFullReplayStoreFailsClosedAndRecovers(t *testing.T) {
	inScene(t, func(_ *testing.T, s *scene) {
		s.config.Replays = business.NewMemoryReplays(1)
		s.start()
		s.token(nil, "")
		s.expect(s.present(s.grant(nil), ""), 500, "server_error")
		time.Sleep(71 * time.Second)
		s.token(nil, "")
	})
}

func TestFullTokenStoreForgetsTheOldest(t *testing.T) {
	store := business.NewMemoryTokens(0)
	token := &business.Token{Expires: time.Now().Add(time.Hour)}
	for i := range 100_001 {
		Check(t, store.Put(t.Context(), strconv.Itoa(i), token))
	}
	for digest, want := range map[string]*business.Token{"0": nil, "1": token, "100000": token} {
		Equal(t, "token "+digest, Must(store.Get(t.Context(), digest)), want)
	}
}

func TestUnknownKidRefreshesOnceAMinute(t *testing.T) {
	inScene(t, func(t *testing.T, s *scene) {
		s.token(nil, "")
		s.newKey("two")
		s.token(nil, "")
		s.newKey("three")
		s.expect(s.present(s.grant(nil), ""), 400, "does not verify")
		Equal(t, "fetches", s.fetches.Load(), 2)
		time.Sleep(time.Minute)
		s.token(nil, "")

		s.down = true
		s.token(nil, "")
		time.Sleep(10 * time.Minute)
		s.expect(s.present(s.grant(nil), ""), 500, "server_error")
		s.down = false
		time.Sleep(5 * time.Second)
		s.token(nil, "")
	})
}

func TestTokenGetsWhatGrantAndPolicyAllow(t *testing.T) {
	inScene(t, func(t *testing.T, s *scene) {
		both := Read + " " + Manage
		Lacks(t, s.expect(s.present(s.grant(nil), both+" other"), 200, `"scope":"`+both+`"`).Body.String(), "refresh_token")
		for _, limit := range []claims{{"scope": Read}, {"acr": "1"}, {"acr": "gold"}, {"amr": []string{"pwd"}}, {"auth_time": time.Now().Unix() - 311}, {"auth_time": nil}} {
			s.expect(s.present(s.grant(limit), both), 200, `"scope":"`+Read+`"`)
			s.expect(s.present(s.grant(limit), Manage), 400, "invalid_scope")
		}
		s.expect(s.present(s.grant(claims{"scope": ""}), Read), 400, "invalid_scope")
		s.expect(s.present(s.grant(nil), ""), 200, `"scope":""`)
	})
}

func TestTokenEndpointAuthenticatesThePlatform(t *testing.T) {
	inScene(t, func(_ *testing.T, s *scene) {
		form := url.Values{"grant_type": {ucp.GrantTypeJWTBearer}, "assertion": {s.grant(nil)}}.Encode()
		for _, authorization := range []string{"", Basic("agent", "wrong"), Basic("blank", ""), Basic("nobody", "")} {
			s.expect(s.do("POST", "/oauth/token", form, "Authorization", authorization), 401, "invalid_client", "Basic realm")
		}
		s.expect(s.do("POST", "/oauth/token", form+"&assertion=x", asAgent...), 400, "repeated")
		s.expect(s.do("POST", "/oauth/token", "grant_type=authorization_code", asAgent...), 400, "unsupported_grant_type")
		s.expect(s.do("POST", "/oauth/token", form, asAgent...), 200)

		s.config.OtherGrants = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, r.FormValue("code")) })
		s.start()
		s.expect(s.do("POST", "/oauth/token", "grant_type=authorization_code&code=mine"), 200, "mine")
	})
}

func TestOnboardingFollowsTheProfilesForm(t *testing.T) {
	inScene(t, func(t *testing.T, s *scene) {
		newcomer := claims{"sub": "newcomer"}
		Lacks(t, s.expect(s.present(s.grant(newcomer), ""), 400, "invalid_grant", `"error_uri":"`+shop+`/terms"`).Body.String(), "continue_url")
		s.config.Linking.Form = ucp.Proposal
		s.config.Linking.Scopes[1] = ucp.Scope{Name: Manage}
		s.start()
		s.expect(s.present(s.grant(newcomer), ""), 400, "identity_required", `"continue_url":"`+shop+`/terms"`)
	})
}

func TestThreeAccessLevels(t *testing.T) {
	inScene(t, func(t *testing.T, s *scene) {
		const realm, pointer = `Bearer realm="` + shop + `"`, `resource_metadata="` + shop + ResourcePath + `"`
		read := s.token(nil, Read)
		all := s.token(nil, Read+" "+Manage+" "+Checkout)
		s.expect(s.do("GET", "/public", ""), 200, " false [{info identity_optional Sign in.")
		s.expect(s.get("/public", read), 200, "agent true []")
		s.expect(s.do("GET", "/agent", ""), 401, "invalid_client")
		s.expect(s.do("GET", "/agent", "", asAgent...), 200, "agent false")
		s.expect(s.get("/agent", "api key"), 200, "keyed false")
		s.expect(s.get("/agent", read), 200, "agent false")
		s.expect(s.get("/agent", all), 200, "agent true")

		s.expect(s.do("GET", "/read", "", asAgent...), 401, realm+", "+pointer, "identity_required")
		s.expect(s.get("/read", s.grant(nil)), 401, `error="invalid_token"`, "identity_required")
		s.expect(s.get("/read", read, "X-Platform", "other"), 401, "invalid_token")
		s.expect(s.get("/manage", read), 403, realm, `error="insufficient_scope", scope="`+Read+" "+Manage+`"`, pointer, `"code":"insufficient_scope"`)
		s.expect(s.get("/manage", all), 200)
		time.Sleep(6 * time.Minute)
		s.expect(s.get("/manage", all), 403, "insufficient_scope")
		s.expect(s.get("/read", all), 200)
		time.Sleep(54 * time.Minute)
		s.expect(s.get("/read", all), 401, "invalid_token")

		s.config.AuthenticateAlways = true
		s.start()
		read = s.token(nil, Read)
		s.expect(s.get("/read", read), 401, "invalid_token")
		s.expect(s.get("/read", read, "X-Platform", "agent"), 200)
		Equal(t, "challenge's content type", s.get("/read", "x").Header().Get("Content-Type"), "application/json")
	})
}

func TestOnlyItsPlatformRevokesAToken(t *testing.T) {
	inScene(t, func(_ *testing.T, s *scene) {
		token := s.token(nil, Read)
		s.expect(s.do("POST", "/oauth/revoke", "token="+token), 401, "invalid_client")
		s.expect(s.do("POST", "/oauth/revoke", "token="+token, "Authorization", Basic("other", "secret")), 200)
		s.expect(s.get("/read", token), 200)
		s.expect(s.do("POST", "/oauth/revoke", "token="+token, asAgent...), 200)
		s.expect(s.get("/read", token), 401)
	})
}

func TestBadConfigIsRefused(t *testing.T) {
	inScene(t, func(t *testing.T, s *scene) {
		for cause, spoil := range map[string]func(*business.Config){
			"needs Authenticate":   func(c *business.Config) { c.Authenticate = nil },
			"not an HTTPS URL":     func(c *business.Config) { c.Issuer = "http://shop.example" },
			"must not list itself": func(c *business.Config) { c.Issuer = idp + "/" },
		} {
			cfg := s.config
			spoil(&cfg)
			_, err := business.New(cfg)
			Contains(t, fmt.Sprint(err), cause)
		}
	})
}

func TestDirectOAuthJoinsInAtIssuingAndRevoking(t *testing.T) {
	inScene(t, func(t *testing.T, s *scene) {
		s.config.OtherTokens = func(ctx context.Context, from business.Platform, token string) error {
			return s.server.Revoke(ctx, business.Filter{Platform: from.ID, Family: token})
		}
		s.start()
		direct := Must(s.server.Issue(t.Context(), business.Token{Account: "7", Platform: "agent", Scopes: []string{Read}, Family: "refresh"}))
		chained := s.token(nil, Read)
		s.expect(s.get("/read", direct), 200)
		s.expect(s.do("POST", "/oauth/revoke", "token=refresh", asAgent...), 200)
		s.expect(s.get("/read", direct), 401)
		Contains(t, fmt.Sprint(s.server.Revoke(t.Context(), business.Filter{})), "needs a Subject")
		s.expect(s.get("/read", chained), 200)
	})
}
