package account

import (
	"context"

	"github.com/ucpidp/ucp-idp/storage"
)

// ChangeSettings edits what gives nobody access, such as the buyer's language. It leaves no activity.
func (s *Service) ChangeSettings(ctx context.Context, by *storage.Session, change func(*storage.Buyer)) error {
	_, err := s.Store.ChangeOwnAccount(ctx, by, func(a *storage.Account) (storage.ActivityKind, error) {
		change(a.Buyer)
		return "", nil
	})
	return err
}
