package account

import (
	"context"
	"errors"

	"github.com/ucpidp/ucp-idp/internal/acr"
	"github.com/ucpidp/ucp-idp/internal/secret"
	"github.com/ucpidp/ucp-idp/storage"
)

// BeginReset mails a code if the address has an account, and returns a ticket either way.
func (s *Service) BeginReset(ctx context.Context, from Origin, typed string) (string, error) {
	email, err := CleanEmail(typed)
	if err != nil {
		return "", err
	}
	a, err := s.Store.AccountByEmail(ctx, email)
	if errors.Is(err, storage.ErrNotFound) || err == nil && a.Buyer.Disabled {
		return s.mailCode(ctx, from, forReset, ticket{Email: email}, false, "")
	} else if err != nil {
		return "", err
	}
	// The code goes to the address as the account has it, not as it was typed.
	return s.mailCode(ctx, from, forReset, ticket{buyer: a.Buyer.ID, Email: a.Buyer.Email}, true, "reset")
}

// ConfirmReset trades the mailed code for the token of a recovery, which also proves the address.
func (s *Service) ConfirmReset(ctx context.Context, token, code string) (string, error) {
	t, err := s.redeemCode(ctx, forReset, token, code)
	if err != nil {
		return "", err
	}
	return s.issue(ctx, forRecovery, ticket{buyer: t.buyer, Email: t.Email})
}

// RecoveryLink returns a link with which a buyer can choose a new password. It proves no address.
func (s *Service) RecoveryLink(ctx context.Context, id storage.BuyerID, resetFactors bool) (string, error) {
	token, err := s.issue(ctx, forRecovery, ticket{buyer: id, ResetFactors: resetFactors})
	return s.Issuer.URL("/recover/" + token), err
}

// A Recovery says what using a recovery's token takes and does.
type Recovery struct {
	Email string
	// NeedsCode is set if the second factor must be given too.
	NeedsCode bool
	// ResetsFactors is set if the passkeys and the second factor go.
	ResetsFactors bool
	// FirstProof is set if it proves an address that never was. Somebody else
	// may have registered that, so all that they set up goes.
	FirstProof bool
}

func recoveryOf(t ticket, a *storage.Account) Recovery {
	r := Recovery{Email: a.Buyer.Email, FirstProof: t.Email != "" && !a.Buyer.EmailVerified}
	r.ResetsFactors = t.ResetFactors || r.FirstProof
	r.NeedsCode = a.Credentials.TOTP != "" && !r.ResetsFactors
	return r
}

// Recovery describes a recovery and changes nothing, so a mail scanner can open its link.
func (s *Service) Recovery(ctx context.Context, token string) (Recovery, error) {
	t, err := s.read(ctx, forRecovery, token)
	if err != nil {
		return Recovery{}, err
	}
	a, err := s.Store.Account(ctx, t.buyer)
	if err != nil {
		return Recovery{}, expired(err)
	}
	return recoveryOf(t, a), nil
}

// Recover sets a new password, and ends all access that anybody had.
func (s *Service) Recover(ctx context.Context, token, password, code string) (*Proof, error) {
	t, err := s.read(ctx, forRecovery, token)
	if err != nil {
		return nil, err
	}
	hash, err := s.hashNew(ctx, password)
	if err != nil {
		return nil, err
	}
	kind, method := storage.Recovered, "link"
	if t.Email != "" {
		kind, method = storage.PasswordReset, "email"
	} else if t.ResetFactors {
		kind = storage.FactorsReset
	}
	var r Recovery
	var a *storage.Account
	apply := func() (err error) {
		a, err = s.Store.RecoverAccount(ctx, secret.Digest(token), func(a *storage.Account) (storage.ActivityKind, error) {
			r = recoveryOf(t, a)
			return kind, s.restore(a, t, r, hash, code)
		})
		return expired(err)
	}
	if t.ResetFactors { // The operator's way out must not wait on a thief's wrong guesses.
		err = apply()
	} else {
		err = s.guessSecondFactor(ctx, t.buyer, apply)
	}
	if err != nil {
		return nil, err
	}
	s.tell(a.Buyer, "changed", "Kind", string(kind))
	if r.NeedsCode {
		return s.proof(a.Buyer, acr.TwoFactors, method, "otp", "mfa"), nil
	}
	return s.proof(a.Buyer, acr.OneFactor, method), nil
}

func (s *Service) restore(a *storage.Account, t ticket, r Recovery, passwordHash, code string) error {
	if t.Email != "" && t.Email != a.Buyer.Email {
		return ErrExpired
	}
	if r.NeedsCode {
		if _, err := s.spendSecondFactor(a, code); err != nil {
			return err
		}
	}
	a.Credentials.Password = passwordHash
	if r.ResetsFactors {
		a.Passkeys = nil
		removeTOTP(a)
	}
	if b := a.Buyer; r.FirstProof {
		b.EmailVerified, b.Operator, b.Phone, b.Address = true, false, "", storage.Address{}
	}
	return nil
}
