package op

import (
	"context"
	"errors"
	"time"

	"github.com/ucpidp/ucp-idp/keys"
	"github.com/ucpidp/ucp-idp/storage"
)

// tradeGrant trades one of our grants for a hosted business's access token (RFC 7523 §2.1).
// It gives no refresh token, as UCP asks.
func (s *server) tradeGrant(ctx context.Context, c *call) (*tokenResponse, error) {
	// The library does not authenticate clients here.
	if err := s.authenticate(ctx, c); err != nil {
		return nil, err
	}
	grant, ref, err := s.readGrant(c)
	if err != nil {
		return nil, err
	}
	wanted, err := parseScopes(c.form.Get("scope"))
	if err != nil {
		return nil, err
	}
	if _, err := c.resource(); err != nil {
		return nil, err
	}
	family := ref.describe(c.issuer, grant.Platform, *grant.Scope, grant.signInClaims)
	permit, err := s.Consents.DecideBearer(ctx, family, ucpScopes(wanted))
	if err != nil {
		return nil, c.hostedRefusal(err)
	}
	if err := s.useGrant(ctx, grant, ref); err != nil {
		return nil, err
	}
	return s.signAccessToken(ctx, c, permit, "")
}

// readGrant accepts a grant that was made for this business, this client and, if it is bound, this key.
func (s *server) readGrant(c *call) (grant grantClaims, ref reference, err error) {
	if s.Keys.VerifyCurrent(c.form.Get("assertion"), keys.TypeJWT, &grant) != nil || grant.Issuer != s.Issuer.String() {
		return grant, ref, invalidGrant("the assertion is not a grant from " + s.Issuer.String())
	}
	ref, sealedHere := s.unseal(forGrant, c.issuer.business.ID, grant.ID)
	switch {
	case grant.Audience != c.issuer.String() || !sealedHere || grant.Scope == nil:
		err = invalidGrant("the grant is for another business")
	case grant.Platform != c.client.ID:
		err = invalidGrant("the grant was made for another platform")
	case s.Store.Now().Unix() >= grant.Expiry:
		err = invalidGrant("the grant has expired")
	case !c.holds(grant.Confirmation.Thumbprint):
		err = errProofNeeded
	}
	return grant, ref, err
}

func (s *server) useGrant(ctx context.Context, grant grantClaims, ref reference) error {
	issued := time.Unix(grant.IssuedAt, 0)
	if ref.Early {
		// By its date, the store could not tell it from one that was used before the start. Undated, it is committed.
		issued = time.Time{}
	}
	err := s.Store.UseOnce(ctx, "grant "+grant.ID, issued, time.Unix(grant.Expiry, 0).Add(leeway))
	if errors.Is(err, storage.ErrReplayed) {
		return invalidGrant("the grant has been used before, or is from before a restart; get a new one")
	}
	return err
}
