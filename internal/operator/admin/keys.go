package admin

import (
	"context"

	"github.com/ucpidp/ucp-idp/keys"
)

// SigningKeys lists the keys in the JWKS.
func (s *Service) SigningKeys(context.Context, string, None) (List[keys.Info], error) {
	return List[keys.Info]{Items: s.Keys.List()}, nil
}

// RotateKeys promotes the waiting keys as soon as that is safe.
func (s *Service) RotateKeys(ctx context.Context, _ string, _ None) (List[keys.Info], error) {
	err := s.audit(ctx, "keys.rotate", "", s.Keys.Rotate(ctx))
	return List[keys.Info]{Items: s.Keys.List()}, err
}

// RevokeKey takes a key out of the JWKS at once.
func (s *Service) RevokeKey(ctx context.Context, kid string, _ None) (List[keys.Info], error) {
	err := s.audit(ctx, "keys.revoke", kid, s.Keys.Revoke(ctx, kid))
	return List[keys.Info]{Items: s.Keys.List()}, named(err, "key", kid)
}
