package test_test

import (
	"errors"
	"testing"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
)

func TestWholeFlowWithGoOIDC(t *testing.T) {
	s := Spawn(t, NewData(t)).Scene()
	ctx := t.Context()
	provider := Must(oidc.NewProvider(ctx, s.Issuer))
	config := oauth2.Config{
		ClientID: s.Platform.ID, ClientSecret: s.Platform.Secret, Endpoint: provider.Endpoint(), RedirectURL: Callback,
		Scopes: []string{oidc.ScopeOpenID, "profile", Checkout},
	}
	verifier := oauth2.GenerateVerifier()
	address := config.AuthCodeURL("state", oauth2.S256ChallengeOption(verifier), oidc.Nonce("nonce"), oauth2.SetAuthURLParam("resource", s.B.Issuer))
	token := Must(config.Exchange(ctx, s.Buyer.Open(address).Press("Allow").Code(), oauth2.VerifierOption(verifier)))
	id := Must(provider.Verifier(&oidc.Config{ClientID: config.ClientID}).Verify(ctx, token.Extra("id_token").(string)))
	Equal(t, "nonce", id.Nonce, "nonce")

	tokens := config.TokenSource(ctx, &oauth2.Token{RefreshToken: token.RefreshToken})
	Equal(t, "userinfo's sub", Must(provider.UserInfo(ctx, tokens)).Subject, id.Subject)

	exchange := clientcredentials.Config{
		ClientID: config.ClientID, ClientSecret: config.ClientSecret, TokenURL: config.Endpoint.TokenURL, AuthStyle: oauth2.AuthStyleInParams,
		EndpointParams: ExchangeForm(Must(tokens.Token()).AccessToken, s.B.Issuer),
	}
	asBusiness := provider.Verifier(&oidc.Config{ClientID: s.B.Issuer, SupportedSigningAlgs: []string{oidc.ES256}})
	grant := Must(asBusiness.Verify(ctx, Must(exchange.Token(ctx)).AccessToken))
	Equal(t, "lifetime", grant.Expiry.Sub(grant.IssuedAt), time.Minute)

	s.Buyer.Withdraw(s.B)
	_, err := exchange.Token(ctx)
	refusal, _ := errors.AsType[*oauth2.RetrieveError](err)
	s.Buyer.Approve(refusal.ErrorURI)
	Must(exchange.Token(ctx))
}
