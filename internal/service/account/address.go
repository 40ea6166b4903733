package account

import (
	"context"

	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/storage"
)

// mailProof mails a code to an address that is free for this buyer, and to any other a note that it is taken.
func (s *Service) mailProof(ctx context.Context, from Origin, purpose string, t ticket) (string, error) {
	holder, err := s.accountAt(ctx, t.Email)
	if err != nil {
		return "", err
	}
	if holder == nil || holder.Buyer.ID == t.buyer {
		return s.mailCode(ctx, from, purpose, t, s.writeTicketCode(ctx, t.Email, holder, "mail.prove_subject"))
	}
	m := s.writeTo(holder.Buyer)
	m.About("mail.taken_subject")
	m.Say("mail.taken")
	m.Link("/signin")
	return s.mailCode(ctx, from, purpose, t, m)
}

// BeginSignUp mails a code, and returns the ticket for [Service.FinishSignUp]. No account exists yet.
func (s *Service) BeginSignUp(ctx context.Context, from Origin, r Registration) (string, error) {
	return s.mailProof(ctx, from, forSignUp, ticket{Email: r.Email, Name: r.Name, PasswordHash: r.PasswordHash})
}

// FinishSignUp makes the account, with its address proved.
func (s *Service) FinishSignUp(ctx context.Context, token, code string) (*Proof, error) {
	t, err := s.redeemCode(ctx, forSignUp, token, code)
	if err != nil {
		return nil, err
	}
	return s.register(ctx, Registration{Email: t.Email, Name: t.Name, PasswordHash: t.PasswordHash}, true)
}

// ChangeEmail gives the account another address, or proves the one that it has.
// With mail it returns a ticket, and nothing changes until [Service.ProveEmail].
// Without, the address changes at once and is not proved.
func (s *Service) ChangeEmail(ctx context.Context, from Origin, by *storage.Session, typed string) (token string, err error) {
	email, err := CleanEmail(typed)
	if err != nil {
		return "", err
	}
	if s.Mail == nil {
		return "", s.setEmail(ctx, by, email, false)
	}
	return s.mailProof(ctx, from, forAddress, ticket{buyer: by.Buyer, Email: email})
}

// ProveEmail completes [Service.ChangeEmail].
func (s *Service) ProveEmail(ctx context.Context, by *storage.Session, token, code string) error {
	t, err := s.redeemCode(ctx, forAddress, token, code)
	if err != nil {
		return err
	}
	if t.buyer != by.Buyer {
		return ErrExpired
	}
	return s.setEmail(ctx, by, t.Email, true)
}

func (s *Service) setEmail(ctx context.Context, by *storage.Session, email string, proved bool) error {
	var before storage.Buyer
	a, err := s.Store.ChangeOwnAccount(ctx, by, func(a *storage.Account) (storage.ActivityKind, error) {
		before = *a.Buyer
		a.Buyer.Email = email
		if text.EmailKey(email) != text.EmailKey(before.Email) {
			a.Buyer.EmailVerified = proved
			return storage.EmailChanged, nil
		}
		if !proved || before.EmailVerified {
			return "", nil
		}
		a.Buyer.EmailVerified = true
		return storage.EmailProved, nil
	})
	if err == nil && a.Buyer.EmailKey != before.EmailKey {
		s.tellChanged(ctx, &before, storage.EmailChanged)
	}
	return emailTaken(err)
}
