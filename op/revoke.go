package op

import (
	"context"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/secret"
)

// revoke ends an access token, or a refresh token with its whole family (RFC
// 7009). The answer is the same for a token that is unknown or another client's.
func (s *server) revoke(ctx context.Context, c *call) (struct{}, error) {
	token := c.form.Get("token")
	if strings.HasPrefix(token, secret.RefreshToken) {
		return struct{}{}, s.Store.RevokeFamily(ctx, c.client.ID, refreshToken(token).family(c.issuer))
	}
	if c.issuer.isHosted() {
		return struct{}{}, s.revokeHosted(ctx, c, token)
	}
	return struct{}{}, s.Store.RevokeAccessToken(ctx, c.client.ID, secret.Digest(token))
}

func (s *server) revokeHosted(ctx context.Context, c *call, token string) error {
	claims, _, ok := s.readHostedToken(c.issuer, token)
	if !ok || claims.Client != c.client.ID {
		return nil
	}
	return s.Store.RevokeHostedToken(ctx, claims.digest(), time.Unix(claims.Expiry, 0))
}
