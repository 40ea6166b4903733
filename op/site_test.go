package op_test

import (
	"net/url"
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
)

const goodbye = "https://a.example/bye"

func siteClient(s *Scene) *Platform {
	c := Operate[admin.Platform](s.IdP, "POST", "/businesses/"+string(s.A.ID)+"/clients", JSON{"redirect_uris": []string{Callback}, "logout_uris": []string{goodbye}})
	return &Platform{IdP: s.IdP, ID: string(c.ClientID), Secret: c.ClientSecret}
}

func TestSiteAndAgentReachOneAccount(t *testing.T) {
	s := NewScene(t)
	site := siteClient(s)
	page := s.Buyer.Open(site.AuthURL("scope", "openid profile email")).Says("Sign in to Alder", "Alder Books")
	tokens := site.Redeem(s.Buyer.Submit(page.Form("Allow").Untick("own", "email")).Code()).OK()
	id := Claims(tokens.String("id_token"))
	grant := s.Exchange(s.A).Grant()
	Equal(t, "claims", []any{id["sub"], id["name"], id["email"], grant["name"]}, []any{grant["sub"], "Ada Example", nil, nil})

	site.Exchange(tokens.Access(), s.A.Issuer).Refused(400, "unauthorized_client")
	site.Post("/oauth/device", url.Values{}).Refused(400, "unauthorized_client")
	s.Buyer.Open(site.AuthURL("resource", s.B.Issuer)).Refused("invalid_target")

	s.Buyer.Open("/account").Says("sign in to yourself").Press("Disconnect Alder")
	site.Refresh(tokens.Refresh()).Refused(400, "invalid_grant")
	s.Exchange(s.A).OK()
}

func TestBlockingOrDisablingABusinessCoversItsSite(t *testing.T) {
	s := NewScene(t)
	site := siteClient(s)
	tokens := s.Buyer.Link(site, "scope", "openid")
	s.Patch("businesses", s.A.Issuer, "disabled", true)
	site.Refresh(tokens.Refresh()).Refused(401, "invalid_client")
	s.Patch("businesses", s.A.Issuer, "disabled", false)

	open := s.Buyer.Open(site.AuthURL("prompt", "consent"))
	s.Buyer.Open("/account/directory/" + string(s.A.ID)).Press("Block")
	site.Refresh(tokens.Refresh()).Refused(400, "invalid_grant")
	open.Press("Allow").Says("You have blocked").Press("Don’t allow").Refused("access_denied")

	Operate[admin.None](s.IdP, "DELETE", "/businesses/"+string(s.A.ID), nil)
	Equal(t, "clients", len(Operate[admin.List[admin.Platform]](s.IdP, "GET", "/clients", nil).Items), 0)
}

func TestLogoutAsksAndReturnsOnlyToARegisteredURI(t *testing.T) {
	s := NewScene(t)
	site := siteClient(s)
	hint := s.Buyer.Link(site, "scope", "openid").String("id_token")
	logout := func(params ...string) string {
		return "/oauth/logout?" + Params(url.Values{"id_token_hint": {hint}, "post_logout_redirect_uri": {goodbye}, "state": {"a b"}}, params...).Encode()
	}
	errorPage(t, s.Get(logout("post_logout_redirect_uri", Callback)), "not registered")
	errorPage(t, s.Get(logout("id_token_hint", "")), "not registered")
	errorPage(t, s.Get(logout("client_id", s.Platform.ID)), "id_token_hint")
	errorPage(t, s.Get(logout("id_token_hint", hint[:len(hint)-8])), "id_token_hint")

	page := s.Buyer.Open(logout()).Says("Sign out?")
	s.Buyer.Open("/account").At("/account")
	Equal(t, "return", page.Press("Sign out").URL.String(), goodbye+"?state=a+b")
	s.Buyer.Open("/account").At("/signin")
	Equal(t, "return when signed out", s.Buyer.Open(logout("id_token_hint", "", "client_id", site.ID)).URL.Host, "a.example")
	s.Buyer.Open("/signout?then=https://evil.example").At("/")
}
