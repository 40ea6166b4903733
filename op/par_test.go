package op_test

import (
	"net/url"
	"path"
	"strings"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
)

func TestPushedRequestWorksOnceForItsClient(t *testing.T) {
	s := NewScene(t)
	push := func(params ...string) Reply { return s.Platform.Post("/oauth/par", s.Platform.Request(params...)) }
	bring := func(p *Platform, pushed Reply) string {
		return s.URL("/oauth/authorize?" + url.Values{"client_id": {p.ID}, "request_uri": {pushed.String("request_uri")}, "resource": {s.A.Issuer}}.Encode())
	}
	pushed := push("resource", s.B.Issuer)
	late := push()
	Equal(t, "reply", []any{pushed.Status, pushed.JSON["expires_in"]}, []any{201, 90.0})
	Equal(t, "its page before a browser brings it", s.Buyer.Open("/consent/"+path.Ext(strings.ReplaceAll(pushed.String("request_uri"), ":", "."))[1:]).Status, 404)
	errorPage(t, s.Get(bring(s.IdP.Platform("Other"), pushed)), "request_uri")

	s.Visitor("a link preview").Open(bring(s.Platform, pushed)).At("/signin")
	form := s.Buyer.Open(bring(s.Platform, pushed)).Form("Allow")
	Equal(t, "businesses", form.Values["business"], []string{string(s.B.ID)})
	s.Platform.Redeem(s.Buyer.Submit(form).Code()).OK()
	errorPage(t, s.Get(bring(s.Platform, pushed)), "request_uri")
	s.Advance(90 * time.Second)
	errorPage(t, s.Get(bring(s.Platform, late)), "request_uri")

	push("redirect_uri", "https://evil.example").Refused(400, "invalid_request")
	push("code_challenge", "").Refused(400, "invalid_request")
	push("request_uri", "x").Refused(400, "invalid_request")
	s.Do("POST", "/oauth/par", s.Platform.Request().Encode()).Refused(401, "invalid_client")
}

func TestPushThatIsRefusedEarlyKeepsItsProof(t *testing.T) {
	s := Start(t, Limited("start-by-network=1/20s"))
	public := s.Platform("Public", Public)
	key := s.NewKey()
	push := func(p *Platform, params ...string) Reply { return p.Post("/oauth/par", public.Request(params...)) }

	proving := public.WithProof(key.Proof("/oauth/par", nil))
	push(proving, "redirect_uri", "https://evil.example").Refused(400, "invalid_request")
	Equal(t, "after a bad redirect URI", push(proving).Status, 201)

	proving = public.WithProof(key.Proof("/oauth/par", nil))
	push(proving).Refused(429, "temporarily_unavailable")
	s.Advance(20 * time.Second)
	Equal(t, "after a 429", push(proving).Status, 201)
	s.Advance(20 * time.Second)
	push(proving).Refused(400, "invalid_dpop_proof")
}
