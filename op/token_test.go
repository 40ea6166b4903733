package op_test

import (
	"net/url"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
)

func TestClientAuthentication(t *testing.T) {
	s := NewScene(t)
	id := s.Platform.ID
	secret := s.Platform.Secret
	send := func(authorization string, params ...string) Reply {
		body := ExchangeForm(s.Tokens.Access(), s.A.Issuer, params...).Encode()
		if authorization == "" {
			return s.Do("POST", "/oauth/token", body)
		}
		return s.Do("POST", "/oauth/token", body, "Authorization", authorization)
	}
	send(Basic(id, secret), "client_id", id).OK()
	send("", "client_id", id, "client_secret", secret).OK()
	send(Basic(id, secret), "client_id", id, "client_secret", secret).Refused(400, "invalid_request")
	for _, r := range []Reply{
		send(""), send("", "client_id", id), send(Basic(id, "")), send(Basic(id, "wrong")), send(Basic("nobody", secret)),
		send("Bearer " + secret), send(Basic(id, secret), "client_id", "other"), send(Basic(id, "wrong"), "resource", ""),
		send(Basic(s.IdP.Platform("App", Public).ID, "any")), send(Basic("a\x00b", secret)),
	} {
		Contains(t, r.Refused(401, "invalid_client").Header.Get("WWW-Authenticate"), "Basic")
	}

	rotated := Operate[admin.Platform](s.IdP, "POST", "/platforms/"+id+"/secret", nil)
	send(Basic(id, secret)).Refused(401, "invalid_client")
	send(Basic(id, rotated.ClientSecret)).OK()
}

func TestCodeIsBoundToClientVerifierAndTime(t *testing.T) {
	s := NewScene(t)
	code := s.Buyer.Code(s.Platform)
	s.IdP.Platform("Other").Redeem(code).Refused(400, "invalid_grant")
	s.Platform.Redeem(code, "code_verifier", "").Refused(400, "invalid_grant")
	s.Platform.Redeem(code, "code_verifier", Verifier+"x").Refused(400, "invalid_grant")
	s.Platform.Redeem(code, "redirect_uri", Callback+"x").Refused(400, "invalid_grant")
	s.Platform.Redeem(code).OK()

	early := s.Buyer.Code(s.Platform)
	late := s.Buyer.Code(s.Platform)
	s.Advance(50 * time.Second)
	s.Platform.Redeem(early).OK()
	s.Advance(10 * time.Second)
	s.Platform.Redeem(late).Refused(400, "invalid_grant")
}

func TestSecondUseOfACodeEndsItsTokens(t *testing.T) {
	s := NewScene(t)
	code := s.Buyer.Code(s.Platform)
	tokens := s.Platform.Redeem(code).OK()
	s.Advance(5 * time.Minute)
	s.Platform.Redeem(code).Refused(400, "invalid_grant")
	s.Platform.Exchange(tokens.Access(), s.A.Issuer).Refused(400, "invalid_request")
	s.Platform.Refresh(tokens.Refresh()).Refused(400, "invalid_grant")
	s.Exchange(s.A).OK()
}

func TestParallelRedemptionsGiveOneSuccess(t *testing.T) {
	s := NewScene(t)
	code := s.Buyer.Code(s.Platform)
	Equal(t, "successes", Count(Race(20, func(int) Reply { return s.Platform.Redeem(code) }), Reply.Succeeded), 1)
}

func TestRedeemingACodeRestoresNothing(t *testing.T) {
	s := NewScene(t)
	code := s.Buyer.Code(s.Platform, "resource", s.A.Issuer)
	s.Buyer.Withdraw(s.A)
	s.Platform.Exchange(s.Platform.Redeem(code).OK().Access(), s.A.Issuer).Approval()
}

func TestDisconnectingEndsEverythingOnTheLink(t *testing.T) {
	s := NewScene(t)
	code := s.Buyer.Code(s.Platform)
	link := s.Exchange(s.B).Approval()
	s.Buyer.Open("/account").Press("Disconnect Scout").Says("No agent is connected")
	fresh := s.Buyer.Link(s.Platform).Access()

	s.Exchange(s.A).Refused(400, "invalid_request")
	s.Platform.Refresh(s.Tokens.Refresh()).Refused(400, "invalid_grant")
	s.Platform.Redeem(code).Refused(400, "invalid_grant")
	s.Buyer.Open(link).Says("not open")
	s.Platform.Exchange(fresh, s.A.Issuer).Approval()
}

func TestLostRefreshReplyStrandsNobody(t *testing.T) {
	s := NewScene(t)
	lost := s.Platform.Refresh(s.Tokens.Refresh()).OK()
	s.Advance(20 * time.Second)
	retried := s.Platform.Refresh(s.Tokens.Refresh()).OK()
	Equal(t, "successor", retried.Refresh(), lost.Refresh())
	s.Platform.Exchange(retried.Access(), s.A.Issuer).OK()

	ahead := s.Platform.Refresh(lost.Refresh()).OK()
	Equal(t, "successor for a worker two behind", s.Platform.Refresh(s.Tokens.Refresh()).OK().Refresh(), ahead.Refresh())
}

func TestParallelRefreshesAllGetWorkingTokens(t *testing.T) {
	s := NewScene(t)
	replies := Race(8, func(int) Reply { return s.Platform.Refresh(s.Tokens.Refresh()) })
	s.Advance(time.Minute)
	for _, r := range replies {
		Equal(t, "successor", r.OK().Refresh(), replies[0].Refresh())
		s.Platform.Exchange(r.Access(), s.A.Issuer).OK()
	}
	s.Platform.Refresh(replies[0].Refresh()).OK()
}

func TestReuseAfterTheGraceTimeEndsTheFamily(t *testing.T) {
	s := NewScene(t)
	next := s.Platform.Refresh(s.Tokens.Refresh()).OK()
	s.Advance(30 * time.Second)
	s.Platform.Refresh(s.Tokens.Refresh()).Refused(400, "invalid_grant")
	s.Platform.Refresh(next.Refresh()).Refused(400, "invalid_grant")
	s.Platform.Exchange(next.Access(), s.A.Issuer).Refused(400, "invalid_request")
}

func TestRefreshTokenIsBoundToItsClientScopeAndIdleTime(t *testing.T) {
	s := NewScene(t)
	s.IdP.Platform("Other").Refresh(s.Tokens.Refresh()).Refused(400, "invalid_grant")
	s.Platform.Refresh(s.Tokens.Refresh(), "scope", "profile").Refused(400, "invalid_scope")
	s.Platform.Refresh("x").Refused(400, "invalid_grant")
	s.Advance(89 * 24 * time.Hour)
	next := s.Platform.Refresh(s.Tokens.Refresh(), "scope", "openid").OK()
	Equal(t, "narrowed scope", next.String("scope"), "openid")
	s.Advance(90 * 24 * time.Hour)
	s.Platform.Refresh(next.Refresh()).Refused(400, "invalid_grant")
}

func TestRevokingEndsTheFamilyAndKeepsTheConsents(t *testing.T) {
	s := NewScene(t)
	other := s.IdP.Platform("Other")
	other.Revoke(s.Tokens.Refresh()).OK()
	other.Revoke(s.Tokens.Access()).OK()
	s.Platform.Revoke("unknown").OK()
	s.Exchange(s.A).OK()

	s.Platform.Revoke(s.Tokens.Refresh()).OK()
	s.Exchange(s.A).Refused(400, "invalid_request")
	s.Platform.Exchange(s.Buyer.Link(s.Platform).Access(), s.A.Issuer).OK()
}

func TestIntrospectionAnswersOnlyTheTokensOwner(t *testing.T) {
	s := NewScene(t)
	ask := func(p *Platform, token string) Reply {
		return p.Post("/oauth/introspect", url.Values{"token": {token}})
	}
	for _, token := range []string{s.Tokens.Access(), s.Tokens.Refresh()} {
		r := ask(s.Platform, token).OK()
		Equal(t, "own token", []any{r.JSON["active"], r.JSON["client_id"], r.JSON["sub"]}, []any{true, s.Platform.ID, Claims(s.Tokens.String("id_token"))["sub"]})
		Equal(t, "another client's", ask(s.IdP.Platform("Other"), token).OK().JSON, map[string]any{"active": false})
	}
	Equal(t, "a grant", ask(s.Platform, s.Exchange(s.A).Access()).OK().JSON, map[string]any{"active": false})
	ask(&Platform{IdP: s.IdP, ID: s.Platform.ID, Secret: "wrong"}, s.Tokens.Access()).Refused(401, "invalid_client")
	ask(s.IdP.Platform("App", Public), s.Tokens.Access()).Refused(401, "invalid_client")
}

func TestUserInfo(t *testing.T) {
	s := NewScene(t)
	ask := func(token string) Reply { return s.Get("/oauth/userinfo", "Authorization", "Bearer "+token) }
	want := map[string]any{"sub": Claims(s.Tokens.String("id_token"))["sub"], "email": "ada@example.com", "email_verified": false}
	Equal(t, "by header", ask(s.Tokens.Access()).OK().JSON, want)
	Equal(t, "by body", s.Do("POST", "/oauth/userinfo", "access_token="+s.Tokens.Access()).OK().JSON, want)
	s.Get("/oauth/userinfo?access_token="+s.Tokens.Access()).Refused(400, "invalid_request")
	Contains(t, s.Get("/oauth/userinfo").Refused(401, "invalid_request").Header.Get("WWW-Authenticate"), "Bearer")
	Contains(t, ask(s.Exchange(s.A).Access()).Refused(401, "invalid_token").Header.Get("WWW-Authenticate"), `error="invalid_token"`)
	ask(s.Buyer.Link(s.Platform).Access()).Refused(403, "insufficient_scope")
	s.Patch("platforms", s.Platform.ID, "disabled", true)
	ask(s.Tokens.Access()).Refused(401, "invalid_token")
}

func TestIDTokenCannotPassAsAGrant(t *testing.T) {
	s := NewScene(t)
	id := s.Tokens.String("id_token")
	Equal(t, "alg, aud and jti", []any{Header(id)["alg"], Claims(id)["aud"], Claims(id)["jti"]}, []any{"RS256", []any{s.Platform.ID}, nil})
}
