package account

import (
	"context"
	"errors"
	"strings"

	"github.com/ucpidp/ucp-idp/internal/base/acr"
	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/storage"
)

// SecondFactorNeeded is the error for a first factor that is not enough.
type SecondFactorNeeded struct {
	// Ticket is for [Service.SecondFactor].
	Ticket string
}

func (*SecondFactorNeeded) Error() string { return "the second factor is needed" }

// SignIn checks an address and a password.
func (s *Service) SignIn(ctx context.Context, from Origin, email, password string) (*Proof, error) {
	if !s.Methods.Password {
		return nil, ErrWrong
	}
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
	if isImported(hash) && !a.Buyer.Disabled {
		if err := s.rehash(ctx, a.Buyer.ID, hash, password); err != nil {
			return nil, err
		}
	}
	return s.afterFirstFactor(ctx, a, s.oneFactor("pwd"))
}

func (s *Service) oneFactor(method string) storage.SignIn {
	return storage.SignIn{Time: s.Store.Now(), AMR: []string{method}, ACR: acr.OneFactor}
}

// afterFirstFactor is the one way on from a password, a mailed code or another provider, so none of them skips a second factor.
func (s *Service) afterFirstFactor(ctx context.Context, a *storage.Account, in storage.SignIn) (*Proof, error) {
	if a.Buyer.Disabled {
		return nil, ErrDisabled
	}
	if a.Credentials.TOTP == "" {
		return &Proof{Buyer: a.Buyer, SignIn: in}, nil
	}
	token, err := s.issue(ctx, forSecondFactor, ticket{buyer: a.Buyer.ID, Generation: a.Buyer.Generation, First: in})
	if err != nil {
		return nil, err
	}
	return nil, &SecondFactorNeeded{token}
}

// rehash replaces another system's hash with ours, unless the password has been changed meanwhile.
func (s *Service) rehash(ctx context.Context, id storage.BuyerID, imported, password string) error {
	if trimmed := strings.TrimSpace(password); trimmed != password { // WordPress takes both, and we could keep only one.
		if takesBoth, err := s.hasher.verify(ctx, trimmed, imported); takesBoth || err != nil {
			return err
		}
	}
	hash, err := s.hasher.hash(ctx, password)
	if err != nil {
		return err
	}
	_, err = s.Store.ChangeAccount(ctx, id, func(a *storage.Account) (storage.ActivityKind, error) {
		if a.Credentials.Password == imported {
			a.Credentials.Password = hash
		}
		return "", nil
	})
	return err
}
