package account

import (
	"context"
	"errors"

	"github.com/ucpidp/ucp-idp/internal/base/acr"
	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/storage"
)

// SecondFactorNeeded is the error for a right password that is not enough.
type SecondFactorNeeded struct {
	// Ticket is for [Service.SecondFactor].
	Ticket string
}

func (*SecondFactorNeeded) Error() string { return "the second factor is needed" }

// SignIn checks an address and a password.
func (s *Service) SignIn(ctx context.Context, from Origin, email, password string) (*Proof, error) {
	email = text.Line(email)
	var hash string
	a, err := s.Store.AccountByEmail(ctx, email)
	if err == nil {
		hash = a.Credentials.Password
	} else if !errors.Is(err, storage.ErrNotFound) {
		return nil, err
	}
	err = s.guessPassword(ctx, from, email, a, func() (wrong bool, _ error) {
		if ok, err := s.hasher.verify(ctx, password, hash); ok || err != nil {
			return false, err
		}
		return true, ErrWrong
	})
	if err != nil {
		return nil, err
	}
	if a.Buyer.Disabled {
		return nil, ErrDisabled
	}
	if a.Credentials.TOTP != "" {
		token, err := s.issue(ctx, forSecondFactor, ticket{buyer: a.Buyer.ID, Generation: a.Buyer.Generation})
		if err != nil {
			return nil, err
		}
		return nil, &SecondFactorNeeded{token}
	}
	return s.proof(a.Buyer, acr.OneFactor, "pwd"), nil
}
