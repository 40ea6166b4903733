package op

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/json"
	"github.com/go-jose/go-jose/v4/jwt"
	"github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/ucpidp/ucp-idp/internal/base/request"
	"github.com/ucpidp/ucp-idp/internal/service/clientdocs"
	"github.com/ucpidp/ucp-idp/storage"
)

// maxAssertionLife is how long after its iat an assertion is taken, whatever its exp.
const maxAssertionLife = 5 * time.Minute

// An assertion is a client's private_key_jwt (RFC 7523 §2.2), read and not yet verified.
type assertion struct {
	signed *jose.JSONWebSignature
	singleUse
	Issuer    storage.ClientID `json:"iss"`
	Subject   storage.ClientID `json:"sub"`
	Audience  jwt.Audience     `json:"aud"`
	Expiry    *jwt.NumericDate `json:"exp"`
	NotBefore *jwt.NumericDate `json:"nbf"`
}

func readAssertion(c *call) (*assertion, error) {
	if c.form.Get("client_assertion_type") != oidc.ClientAssertionTypeJWTAssertion {
		return nil, invalidClient("client_assertion_type must be %s", oidc.ClientAssertionTypeJWTAssertion)
	}
	signed, err := jose.ParseSignedCompact(c.form.Get("client_assertion"), clientAlgorithms)
	a := &assertion{signed: signed}
	if err != nil || json.Unmarshal(signed.UnsafePayloadWithoutVerification(), a) != nil {
		return nil, invalidClient("client_assertion must be a JWT signed with ES256, RS256, PS256 or EdDSA")
	}
	return a, nil
}

// verifyAssertion is ours because the library's accepts replays, any lifetime and several audiences.
// It returns the client with the rights that the assertion gives it.
func (s *server) verifyAssertion(ctx context.Context, c *call, client *storage.Client) (*storage.Client, error) {
	a := c.credentials.assertion
	if err := s.verifySignature(ctx, a, client); err != nil {
		return nil, err
	}
	client, err := c.checkAudience(a.Audience, client)
	if err != nil {
		return nil, err
	}
	if a.Issuer != client.ID || a.Subject != client.ID {
		return nil, invalidClient("the assertion's iss and sub must be the client_id")
	}
	until, err := a.validUntil(s.Store.Now())
	if err != nil {
		return nil, err
	}
	err = s.Store.UseOnce(ctx, "assertion "+string(client.ID)+" "+a.ID, a.IssuedAt.Time(), until)
	if errors.Is(err, storage.ErrReplayed) {
		return nil, invalidClient("the assertion has been used, or is from before a restart; sign a new one")
	}
	return client, err
}

func (s *server) verifySignature(ctx context.Context, a *assertion, client *storage.Client) error {
	kid := a.signed.Signatures[0].Header.KeyID
	verified, err := s.ClientDocs.AnyKey(ctx, client, func(key *jose.JSONWebKey) bool {
		return (kid == "" || key.KeyID == "" || key.KeyID == kid) && verifyWith(a.signed, key)
	})
	unfit, isUnfit := errors.AsType[clientdocs.Unfit](err)
	switch {
	case isUnfit:
		return invalidClient("%v", unfit)
	case err != nil: // A 401 would make the client throw its tokens away.
		request.From(ctx).Err = err
		return tryLater(http.StatusServiceUnavailable, 5, "the client's keys could not be fetched from its jwks_uri")
	case verified:
		return nil
	case client.JWKS == "" && client.JWKSURI == "":
		return invalidClient("client authentication failed: this client has no keys, so it cannot use client_assertion")
	}
	return invalidClient("client authentication failed: none of this client's keys made the assertion's signature, under its kid")
}

// validUntil checks the assertion's times, and returns when it could no longer be replayed.
func (a *assertion) validUntil(now time.Time) (time.Time, error) {
	until := a.Expiry.Time().Add(leeway)
	stale := a.IssuedAt.Time().Add(maxAssertionLife + leeway)
	switch {
	case a.ID == "" || a.Expiry == nil:
		return until, invalidClient("the assertion needs jti and exp")
	case !now.Before(until):
		return until, invalidClient("the assertion has expired")
	case a.IssuedAt.Time().After(now.Add(leeway)) || a.NotBefore.Time().After(now.Add(leeway)):
		return until, invalidClient("the assertion is not valid yet; check the clock, and that iat is in seconds")
	case a.IssuedAt == nil && until.Sub(now) > maxAssertionLife+2*leeway:
		return until, invalidClient("an assertion without iat may live for five minutes at most")
	case a.IssuedAt == nil || until.Before(stale):
		return until, nil
	case !now.Before(stale):
		return until, invalidClient("the assertion's iat is more than five minutes old; sign a new one")
	}
	return stale, nil
}

// checkAudience wants the issuer alone. A hostile business could advertise one of our endpoints as its
// own, and replay here the assertions that it collects. So one that names an endpoint proves
// little, and gives a client that could also have come without credentials no more than that would.
func (c *call) checkAudience(audience jwt.Audience, client *storage.Client) (*storage.Client, error) {
	at := c.issuer
	switch {
	case len(audience) != 1:
		return nil, invalidClient("the assertion's only aud must be the issuer, %s", at)
	case audience[0] == at.String():
		return client, nil
	case audience[0] != at.URL(routeToken) && audience[0] != at.URL(c.endpoint.route):
		return nil, invalidClient("the assertion's only aud must be the issuer, byte for byte: %s", at)
	case client.TokenEndpointAudience:
		return client, nil
	case client.Public || client.AlsoPublic:
		asPublic := *client
		asPublic.Public = true
		return &asPublic, nil
	}
	return nil, invalidClient("the assertion's aud must be the issuer, %s, not the token endpoint; "+
		"the operator can allow that with: idp platform update CLIENT_ID --allow-token-endpoint-audience", at)
}
