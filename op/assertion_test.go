package op_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/rsa"
	"net/url"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
)

// exchangeAs tells whether a client is authenticated: only then is its made-up token looked at.
func exchangeAs(p *Platform) Reply { return p.Exchange("made up", "https://a.example") }

func authenticated(p *Platform) { p.T.Helper(); exchangeAs(p).Refused(400, "invalid_request") }

func TestEveryAlgorithmAuthenticates(t *testing.T) {
	s := NewScene(t)
	rsaKey := Must(rsa.GenerateKey(rand.Reader, 2048))
	for _, key := range []*Key{s.NewKey(), s.KeyOf(rsaKey, "RS256"), s.KeyOf(rsaKey, "PS256"), s.KeyOf(ed25519.NewKeyFromSeed(make([]byte, 32)), "EdDSA")} {
		bare := s.IdP.Platform("Keyed", key.Register)
		p := bare.WithKey(key)
		tokens := s.Buyer.Link(p, "resource", s.A.Issuer)
		p.Exchange(tokens.Access(), s.A.Issuer).OK()
		Equal(t, "active", p.Post("/oauth/introspect", url.Values{"token": {tokens.Access()}}).OK().JSON["active"], any(true))
		exchangeAs(bare).Refused(401, "invalid_client")
	}
}

func TestBadAssertionsAreRefused(t *testing.T) {
	idp := Start(t)
	key := idp.NewKey()
	p := idp.Platform("Keyed", key.Register)
	now := idp.Now().Unix()
	with := func(changes JSON) *Platform {
		return p.Asserting(func() string { return key.Assertion(p.ID, changes) })
	}
	for cause, cases := range map[string][]JSON{
		"only aud must be the issuer":     {{"aud": "https://shop.example"}, {"aud": []string{idp.Issuer, "https://shop.example"}}, {"aud": nil}, {"aud": idp.Issuer + "/"}},
		"--allow-token-endpoint-audience": {{"aud": idp.URL("/oauth/token")}},
		"iss and sub":                     {{"iss": "other"}, {"sub": "other"}},
		"needs jti and exp":               {{"jti": nil}, {"exp": nil}},
		"has expired":                     {{"iat": now - 60, "exp": now - 11}},
		"not valid yet":                   {{"iat": now + 30}, {"nbf": now + 30}},
		"five minutes":                    {{"iat": now - 311, "exp": now + 3600}, {"iat": nil, "exp": now + 3600}},
	} {
		for _, changes := range cases {
			Contains(t, exchangeAs(with(changes)).Refused(401, "invalid_client").Body, cause)
		}
	}
	for _, changes := range []JSON{{"aud": []string{idp.Issuer}}, {"iat": now + 9}, {"iat": nil}, {"iat": now - 290, "exp": now + 3600}} {
		authenticated(with(changes))
	}
	impostor := idp.NewKey()
	impostor.KeyID = key.KeyID
	exchangeAs(p.WithKey(impostor)).Refused(401, "invalid_client")
	exchangeAs(p.WithKey(idp.KeyOf(make([]byte, 32), "HS256"))).Refused(401, "invalid_client")
	exchangeAs(idp.Platform("Public", Public).WithKey(key)).Refused(401, "invalid_client")

	idp.Patch("platforms", p.ID, "token_endpoint_audience", true)
	authenticated(with(JSON{"aud": idp.URL("/oauth/token")}))
}

func TestAssertionAndProofWorkOnceAcrossARestart(t *testing.T) {
	s := NewScene(t)
	key := s.NewKey()
	keyed := s.IdP.Platform("Keyed", key.Register)
	token := s.Buyer.Link(keyed.WithKey(key), "resource", s.A.Issuer).Access()
	var replays []func() Reply
	for _, dating := range []JSON{nil, {"iat": s.Now().Unix() + 8}} {
		assertion := key.Assertion(keyed.ID, dating)
		proving := s.Platform.WithProof(key.Proof("/oauth/token", dating))
		replays = append(replays,
			func() Reply { return keyed.Asserting(func() string { return assertion }).Exchange(token, s.A.Issuer) },
			func() Reply { return proving.Exchange(s.Tokens.Access(), s.A.Issuer) })
	}
	for _, replay := range replays {
		Equal(t, "successes", Count(Race(10, func(int) Reply { return replay() }), Reply.Succeeded), 1)
	}
	s.Advance(9 * time.Second)
	s.Restart()
	for i, replay := range replays {
		replay().Refused([]int{401, 400}[i%2], []string{"invalid_client", "invalid_dpop_proof"}[i%2])
	}
	keyed.WithKey(key).Exchange(token, s.A.Issuer).OK()
}

func TestClientsKeyRotationIsPickedUp(t *testing.T) {
	idp := Start(t)
	site := NewSite(t)
	old := idp.NewKey()
	next := idp.NewKey()
	p := idp.Platform("Keyed", func(in *registry.ClientInput) { in.JWKSURI = new(site.URL + "/jwks") })
	site.Set("/jwks", old.JWKS())
	authenticated(p.WithKey(old))
	site.Set("/jwks", next.JWKS())
	authenticated(p.WithKey(next))
	for range 5 {
		exchangeAs(p.WithKey(old)).Refused(401, "invalid_client")
	}
	Equal(t, "fetches", site.Requests(), "/jwks /jwks")

	site.Set("/jwks", 500)
	idp.Advance(time.Minute)
	exchangeAs(p.WithKey(old)).Refused(503, "temporarily_unavailable") // For all we know, it is the newest.
	authenticated(p.WithKey(next))
}

func TestOutageOfAClientsKeysIsNotItsFault(t *testing.T) {
	idp := Start(t)
	site := NewSite(t)
	key := idp.NewKey()
	p := idp.Platform("Keyed", func(in *registry.ClientInput) { in.JWKSURI = new(site.URL + "/jwks") }).WithKey(key)
	for _, outage := range []any{500, 404, "<h1>Back soon</h1>"} {
		site.Set("/jwks", outage)
		reply := exchangeAs(p).Refused(503, "temporarily_unavailable")
		Contains(t, reply.Body, "jwks_uri")
		Equal(t, "Retry-After", reply.Header.Get("Retry-After"), "5")
		idp.Advance(5 * time.Second)
	}
	site.Set("/jwks", `{"keys":[]}`)
	Contains(t, exchangeAs(p).Refused(401, "invalid_client").Body, "holds no signing key")
	site.Set("/jwks", key.JWKS())
	idp.Advance(5 * time.Second)
	authenticated(p)
}

func TestAssertionOfAnHourWorksOnce(t *testing.T) {
	idp := Start(t)
	key := idp.NewKey()
	p := idp.Platform("Authlib", key.Register)
	assertion := key.Assertion(p.ID, JSON{"exp": idp.Now().Add(time.Hour).Unix()})
	p = p.Asserting(func() string { return assertion })
	authenticated(p)
	for range 12 {
		exchangeAs(p).Refused(401, "invalid_client")
		idp.Advance(31 * time.Second)
		idp.Maintain()
	}
}

func TestTokenEndpointAsAudienceGivesAPublicClientsRights(t *testing.T) {
	s := NewScene(t, trusting("127.0.0.1"))
	site := NewSite(t)
	key := s.NewKey()
	describe := func(path string, methods ...string) *Platform {
		p := publish(s.IdP, site, path, JSON{
			"token_endpoint_auth_method":            "private_key_jwt",
			"token_endpoint_auth_methods_supported": methods,
			"jwks":                                  key.JWKS(),
		})
		return p.Asserting(func() string { return key.Assertion(p.ID, JSON{"aud": s.URL("/oauth/token")}) })
	}
	lenient := describe("/lenient.json", "none", "private_key_jwt")
	token := s.Buyer.Link(lenient, "resource", s.A.Issuer).Access()
	lenient.Exchange(token, s.A.Issuer).OK()
	lenient.Introspect(token).Refused(401, "invalid_client")
	Equal(t, "with the issuer as aud", lenient.WithKey(key).Active(token), true)

	strict := describe("/strict.json", "private_key_jwt")
	Contains(t, strict.Redeem(s.Buyer.Code(strict)).Refused(401, "invalid_client").Body, "--allow-token-endpoint-audience")
}
