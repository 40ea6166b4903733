package account

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/storage"
)

// Methods are the ways of signing in that are on.
type Methods struct{ Code, Password, Passkey bool }

// ParseMethods reads the operator's choice. Without one, every method is on that can be. Other
// providers are on as long as they are enabled, so "upstream" only says that nothing else need be.
func ParseMethods(names []string, hasMail bool) (m Methods, _ error) {
	if len(names) == 0 {
		return Methods{Code: hasMail, Password: true, Passkey: true}, nil
	}
	for _, name := range names {
		switch strings.TrimSuffix(strings.ToLower(name), "s") {
		case "code":
			m.Code = true
		case "password":
			m.Password = true
		case "passkey":
			m.Passkey = true
		case "upstream":
		default:
			return m, fmt.Errorf("a sign-in method is code, password, passkey or upstream, and not %q", name)
		}
	}
	if m.Code && !hasMail {
		return m, errors.New("the sign-in method code needs --smtp-url")
	}
	return m, nil
}

// removeWayIn makes a change, unless it would leave the buyer unable to sign in.
func (s *Service) removeWayIn(ctx context.Context, by *storage.Session, kind storage.ActivityKind, change func(*storage.Account) error) (*storage.Account, error) {
	upstreams, err := s.Store.Upstreams(ctx)
	if err != nil {
		return nil, err
	}
	return s.Store.ChangeOwnAccount(ctx, by, func(a *storage.Account) (storage.ActivityKind, error) {
		if err := change(a); err != nil {
			return "", err
		}
		if !s.HasWayIn(a, upstreams) {
			return "", ErrLastWayIn
		}
		return kind, nil
	})
}

// HasWayIn reports whether a buyer could sign in again. It counts a mailed code only for an address at which one is known to arrive.
func (s *Service) HasWayIn(a *storage.Account, upstreams []*storage.Upstream) bool {
	isLinked := func(u *storage.Upstream) bool { return !u.Disabled && IdentityAt(a, u.ID) != nil }
	switch {
	case s.Methods.Password && a.Credentials.Password != "":
		return true
	case s.HasPasskeys() && len(a.Passkeys) > 0:
		return true
	case s.Methods.Code && a.Buyer.EmailVerified && !text.IsRelayAddress(a.Buyer.Email):
		return true
	}
	return slices.ContainsFunc(upstreams, isLinked)
}

// RemovePassword leaves the account without one.
func (s *Service) RemovePassword(ctx context.Context, by *storage.Session) error {
	a, err := s.removeWayIn(ctx, by, storage.PasswordRemoved, func(a *storage.Account) error {
		a.Credentials.Password = ""
		a.Buyer.Generation++
		return nil
	})
	if err == nil {
		s.tellChanged(ctx, a.Buyer, storage.PasswordRemoved)
	}
	return err
}
