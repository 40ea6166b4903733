package account

import (
	"context"
	"errors"

	"github.com/ucpidp/ucp-idp/internal/service/limit"
	"github.com/ucpidp/ucp-idp/storage"
)

// FindDevice returns the authorization that a user code stands for. The code is
// short, so wrong ones are limited for the buyer and for the network (RFC 8628 §5.1).
func (s *Service) FindDevice(ctx context.Context, from Origin, buyer storage.BuyerID, code string) (a *storage.Authorization, err error) {
	err = s.guess(ctx, func() (bool, error) {
		if a, err = s.Store.DeviceAuthorization(ctx, s.Keys.UserCode(code)); errors.Is(err, storage.ErrNotFound) {
			return true, ErrUserCode
		}
		return false, err
	}, s.allowance(limit.DeviceByBuyer, string(buyer)), s.allowance(limit.DeviceByNetwork, from.Network))
	return a, err
}
