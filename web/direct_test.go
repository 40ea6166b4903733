package web_test

import (
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
)

func TestDirectLinkingIsOnePageAboutOneShop(t *testing.T) {
	s := NewHostedScene(t, func(c *server.Config) { c.StandingConsent = true })
	oak := s.Hosted("Oak Games", "https://oak.example")
	atOak := s.Platform.At(oak)
	page := s.Buyer.Open(atOak.AuthURL("scope", "openid email "+Read))
	page.Says("Let Scout shop for you at Oak Games", "agent.example", "oak.example", "See your orders")
	page.Omits("Any shop", "Fir Toys", "What the platform itself learns")

	form := page.Form("Allow").Set("standing", "on", "standing.scope", Read, "own", "email")
	tokens := atOak.Redeem(s.Buyer.Submit(form).Code()).OK()
	atOak.Refresh(tokens.Refresh()).OK()
	s.Maintain()
	s.Buyer.Open("/account").Says("Oak Games").Omits("Any shop", "Knows")
	s.Buyer.Open("/account/directory/" + string(oak.ID)).Says("2 shop visits")
	Equal(t, "the same consent serves the exchange", s.Platform.Exchange(s.Tokens.Access(), oak.Issuer).Grant()["scope"], any(Read))
}

func TestDecliningADirectLinkRefusesTheShop(t *testing.T) {
	s := NewHostedScene(t, func(c *server.Config) { c.StandingConsent = true })
	oak := s.Hosted("Oak Games", "https://oak.example")
	other := s.IdP.Platform("Other")
	page := s.Buyer.Open(other.At(oak).AuthURL()).Press("Don’t allow")
	page.Refused("access_denied")
	Equal(t, "iss", page.URL.Query().Get("iss"), oak.Issuer)

	standing := s.Buyer.Open(other.AuthURL()).Form("Allow").Set("standing", "on", "standing.scope", Read)
	other.Exchange(other.Redeem(s.Buyer.Submit(standing).Code()).Access(), oak.Issuer).Approval()
}

func TestDirectLinkDoesNotSkipTheProvidersOwnPage(t *testing.T) {
	s := NewHostedScene(t)
	other := s.IdP.Platform("Other")
	s.Buyer.Link(other.At(s.Fir))
	s.Buyer.Open(other.AuthURL()).Says("Let Other shop for you?", "Fir Toys")
}

func TestBlockedShopCannotBeLinkedDirectly(t *testing.T) {
	s := NewHostedScene(t)
	earlier := s.Buyer.Open(s.AtFir.AuthURL("prompt", "consent")).Form("Allow")
	s.Buyer.Open("/account/directory/" + string(s.Fir.ID)).Press("Block")
	s.Buyer.Submit(earlier).Says("You have blocked this shop").Press("Don’t allow").Refused("access_denied")
}
