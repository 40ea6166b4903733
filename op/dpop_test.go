package op_test

import (
	"net/url"
	"strings"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/base/secret"
)

func TestStolenBoundTokensAreUseless(t *testing.T) {
	s := NewScene(t)
	key := s.NewKey()
	thief := s.NewKey()
	bare := s.IdP.Platform("App", Public)
	tokens := s.Buyer.Link(bare.Proving(key), "resource", s.A.Issuer, "scope", "openid")
	Equal(t, "token_type", tokens.String("token_type"), "DPoP")
	for _, p := range []*Platform{bare, bare.Proving(thief)} {
		p.Exchange(tokens.Access(), s.A.Issuer).Refused(400, "invalid_dpop_proof")
		p.Refresh(tokens.Refresh()).Refused(400, "invalid_dpop_proof")
	}
	tokens = bare.Proving(key).Refresh(tokens.Refresh()).OK()
	bare.Exchange(tokens.Access(), s.A.Issuer).Refused(400, "invalid_dpop_proof")
	reply := bare.Proving(key).Exchange(tokens.Access(), s.A.Issuer)
	Equal(t, "a plain grant", []any{reply.Grant()["cnf"], reply.JSON["token_type"]}, []any{nil, "N_A"})

	userInfo := func(scheme string, k *Key, hashed string) Reply {
		return s.Get("/oauth/userinfo", "Authorization", scheme+" "+tokens.Access(), "DPoP", k.Proof("/oauth/userinfo", JSON{"htm": "GET", "ath": secret.Digest(hashed)}))
	}
	userInfo("DPoP", key, tokens.Access()).OK()
	userInfo("Bearer", key, tokens.Access()).Refused(401, "invalid_token")
	userInfo("DPoP", key, "another token").Refused(401, "invalid_dpop_proof")
	Contains(t, userInfo("DPoP", thief, tokens.Access()).Refused(401, "invalid_dpop_proof").Header.Get("WWW-Authenticate"), "DPoP error=")
	s.Get("/oauth/userinfo", "Authorization", "DPoP "+tokens.Access()).Refused(401, "invalid_dpop_proof")
}

func TestBadProofsAreRefused(t *testing.T) {
	s := NewScene(t)
	key := s.NewKey()
	now := s.Now().Unix()
	with := func(proof string) Reply { return s.Platform.WithProof(proof).Exchange(s.Tokens.Access(), s.A.Issuer) }
	claims := func() JSON { return JSON{"htm": "POST", "htu": s.URL("/oauth/token")} }
	proofs := []string{
		"x", key.Sign(JSON{"typ": "JWT", "jwk": key.Public()}, claims(), nil), key.Sign(JSON{"typ": "dpop+jwt"}, claims(), nil),
		key.Sign(JSON{"typ": "dpop+jwt", "jwk": s.NewKey().Public()}, claims(), nil), key.Sign(JSON{"typ": "dpop+jwt", "jwk": key.JSONWebKey}, claims(), nil),
	}
	for _, changes := range []JSON{
		{"htm": "GET"}, {"htu": s.URL("/oauth/userinfo")}, {"htu": "https://shop.example/oauth/token"}, {"jti": nil}, {"iat": nil}, {"iat": now - 71}, {"iat": now + 30},
	} {
		proofs = append(proofs, key.Proof("/oauth/token", changes))
	}
	for _, proof := range proofs {
		with(proof).Refused(400, "invalid_dpop_proof")
	}
	with(key.Proof("/oauth/token", JSON{"iat": now - 60, "htu": strings.Replace(s.URL("/oauth/token?x"), "localhost", "LOCALHOST", 1)})).OK()
}

func TestCodeCanBeBoundToAKey(t *testing.T) {
	s := NewScene(t)
	key := s.NewKey()
	pushed := s.Platform.Proving(key).Post("/oauth/par", s.Platform.Request())
	for _, code := range []string{
		s.Buyer.Code(s.Platform, "dpop_jkt", key.JKT()), s.Buyer.Code(s.Platform, "request_uri", pushed.String("request_uri")),
	} {
		s.Platform.Redeem(code).Refused(400, "invalid_dpop_proof")
		s.Platform.Proving(s.NewKey()).Redeem(code).Refused(400, "invalid_dpop_proof")
		token := s.Platform.Proving(key).Redeem(code).OK().Access()
		Equal(t, "cnf", s.Platform.Post("/oauth/introspect", url.Values{"token": {token}}).JSON["cnf"], any(JSON{"jkt": key.JKT()}))
	}
}

func TestOperatorCanRequireDPoP(t *testing.T) {
	s := NewScene(t)
	s.Patch("platforms", s.Platform.ID, "require_dpop", true)
	p := s.Platform.Proving(s.NewKey())
	s.Platform.Redeem(s.Buyer.Code(p)).Refused(400, "invalid_dpop_proof")
	p.Exchange(s.Tokens.Access(), s.A.Issuer).Refused(400, "invalid_dpop_proof")
	p.Refresh(s.Tokens.Refresh()).Refused(400, "invalid_dpop_proof")
	s.Get("/oauth/userinfo", "Authorization", "Bearer "+s.Tokens.Access()).Refused(401, "invalid_token")
	p.Exchange(s.Buyer.Link(p).Access(), s.A.Issuer).OK()
}

func TestThiefCannotBindAStolenFamilyToEscapeReuseDetection(t *testing.T) {
	s := NewScene(t)
	thief := s.Platform.Proving(s.NewKey())
	stolen := thief.Refresh(s.Tokens.Refresh()).OK()
	s.Advance(time.Minute)
	s.Platform.Refresh(s.Tokens.Refresh()).Refused(400, "invalid_grant")
	thief.Refresh(stolen.Refresh()).Refused(400, "invalid_grant")
}

func TestConfidentialClientChangesItsKeyAtRefresh(t *testing.T) {
	s := NewScene(t)
	old := s.Platform.Proving(s.NewKey())
	key := s.NewKey()
	next := s.Platform.Proving(key)
	tokens := next.Refresh(s.Buyer.Link(old, "resource", s.A.Issuer).Refresh()).OK()
	next.Exchange(tokens.Access(), s.A.Issuer).OK()
	old.Exchange(tokens.Access(), s.A.Issuer).Refused(400, "invalid_dpop_proof")
	Equal(t, "cnf", s.Platform.Introspect(tokens.Access()).JSON["cnf"], any(JSON{"jkt": key.JKT()}))
	s.Platform.Refresh(tokens.Refresh()).Refused(400, "invalid_dpop_proof")
	next.Refresh(tokens.Refresh()).OK()
}
