package op

import (
	"context"
	"errors"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/json"
	"github.com/go-jose/go-jose/v4/jwt"
	"github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/ucpidp/ucp-idp/internal/base/request"
	"github.com/ucpidp/ucp-idp/storage"
)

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
func (s *server) verifyAssertion(ctx context.Context, at *issuer, a *assertion, client *storage.Client) error {
	kid := a.signed.Signatures[0].Header.KeyID
	verified, err := s.ClientDocs.AnyKey(ctx, client, func(key *jose.JSONWebKey) bool {
		return (kid == "" || key.KeyID == "" || key.KeyID == kid) && verifyWith(a.signed, key)
	})
	if err != nil {
		request.From(ctx).Err = err
		return invalidClient("the client's keys could not be fetched")
	} else if !verified {
		return errClientAuth
	}
	if err := at.checkAudience(a.Audience, client); err != nil {
		return err
	}
	now := s.Store.Now()
	expires := a.Expiry.Time()
	switch {
	case a.Issuer != client.ID || a.Subject != client.ID:
		return invalidClient("the assertion's iss and sub must be the client_id")
	case a.ID == "" || a.Expiry == nil:
		return invalidClient("the assertion needs jti and exp")
	case !now.Before(expires.Add(leeway)):
		return invalidClient("the assertion has expired")
	case a.IssuedAt.Time().After(now.Add(leeway)) || a.NotBefore.Time().After(now.Add(leeway)):
		return invalidClient("the assertion is not valid yet")
	case expires.Sub(now) > maxAssertionLife+leeway || a.IssuedAt != nil && expires.Sub(a.IssuedAt.Time()) > maxAssertionLife:
		return invalidClient("the assertion may live for five minutes at most")
	}
	err = s.Store.UseOnce(ctx, "assertion "+string(client.ID)+" "+a.ID, a.IssuedAt.Time(), expires.Add(leeway))
	if errors.Is(err, storage.ErrReplayed) {
		return invalidClient("the assertion has been used, or is from before a restart; sign a new one")
	}
	return err
}

// checkAudience admits the issuer alone. A hostile business could advertise our
// token endpoint as its own, and replay here the assertions that it collects.
func (i *issuer) checkAudience(audience jwt.Audience, client *storage.Client) error {
	switch sole := len(audience) == 1; {
	case sole && audience[0] == i.String():
	case !sole || audience[0] != i.URL(routeToken):
		return invalidClient("the assertion's only aud must be the issuer, %s", i)
	case !client.TokenEndpointAudience:
		return invalidClient("the assertion's aud must be the issuer, %s, not the token endpoint; "+
			"for an older platform the operator can allow that with --allow-token-endpoint-audience", i)
	}
	return nil
}
