package account

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/ucpidp/ucp-idp/internal/base/acr"
	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/base/text"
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
		m := s.writeTicketCode(ctx, "", nil, "mail.reset_subject")
		m.Code = ""
		return s.mailCode(ctx, from, forReset, ticket{Email: email}, m)
	} else if err != nil {
		return "", err
	}
	// The code goes to the address as the account has it, not as it was typed.
	m := s.writeTicketCode(ctx, a.Buyer.Email, a, "mail.reset_subject")
	return s.mailCode(ctx, from, forReset, ticket{buyer: a.Buyer.ID, Email: a.Buyer.Email}, m)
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

// MailRecoveryLink mails a recovery link to a buyer's address. It works only while the account has that address.
func (s *Service) MailRecoveryLink(ctx context.Context, id storage.BuyerID, email string) error {
	a, err := s.Store.Account(ctx, id)
	if err != nil {
		return err
	}
	token, err := s.issue(ctx, forRecovery, ticket{buyer: id, SentTo: email})
	if err != nil {
		return err
	}
	m := s.writeTo(a.Buyer)
	m.To = email
	m.About("mail.recovery_subject")
	m.Say("mail.recovery")
	m.Link("/recover/" + token)
	m.Say("mail.ignore")
	return s.Mail.Send(ctx, m, TicketLife)
}

// A Recovery says what using a recovery's token takes and does.
type Recovery struct {
	Email string
	// Mailed is set if it began with a code mailed to that address. Otherwise
	// the address, which a thief may have set, can be replaced.
	Mailed bool
	// Passkeys and Identities stay unless the buyer removes them.
	Passkeys   []*storage.Passkey
	Identities []*storage.Identity
	// NeedsPassword is false where passwords are off.
	NeedsPassword bool
	// NeedsCode is set if the second factor must be given too.
	NeedsCode bool
	// ResetsFactors is set if the passkeys, the identities and the second factor go.
	ResetsFactors bool
	// Invited is set if nobody has been able to get in yet, so that there is nothing to lose.
	Invited bool
	// FirstProof is set if it proves an address that never was. Somebody else
	// may have registered that, so all that they set up goes.
	FirstProof bool
}

func (s *Service) recoveryOf(t ticket, a *storage.Account) Recovery {
	r := Recovery{
		Email:         a.Buyer.Email,
		Mailed:        t.Email != "",
		Passkeys:      a.Passkeys,
		Identities:    a.Identities,
		NeedsPassword: s.Methods.Password,
		FirstProof:    t.Email != "" && !a.Buyer.EmailVerified,
	}
	r.Invited = a.Credentials.Password == "" && a.Buyer.Unvisited
	r.ResetsFactors = t.ResetFactors || r.FirstProof
	r.NeedsCode = a.Credentials.TOTP != "" && !r.ResetsFactors
	return r
}

// Recovery describes a recovery and changes nothing, so a mail scanner can open its link.
func (s *Service) Recovery(ctx context.Context, token string) (Recovery, error) {
	_, r, err := s.readRecovery(ctx, token)
	return r, err
}

func (s *Service) readRecovery(ctx context.Context, token string) (ticket, Recovery, error) {
	t, err := s.read(ctx, forRecovery, token)
	if err != nil {
		return t, Recovery{}, err
	}
	a, err := s.Store.Account(ctx, t.buyer)
	if err != nil {
		return t, Recovery{}, expired(err)
	}
	if t.outdated(a) {
		return t, Recovery{}, ErrExpired
	}
	return t, s.recoveryOf(t, a), nil
}

// outdated reports whether the ticket's code or link went to an address that the account no longer has.
func (t ticket) outdated(a *storage.Account) bool {
	address := cmp.Or(t.Email, t.SentTo)
	return address != "" && address != a.Buyer.Email
}

// A RecoveryForm is what the buyer answers to a [Recovery]. An empty Email keeps the address.
type RecoveryForm struct {
	Password, Code, Email string
	// RemovePasskeys and Unlink hold ids of passkeys and of upstreams.
	RemovePasskeys, Unlink []string
}

// Recover sets a new password, and ends all access that anybody had.
func (s *Service) Recover(ctx context.Context, token string, form RecoveryForm) (*Proof, error) {
	t, r, err := s.readRecovery(ctx, token)
	if err != nil {
		return nil, err
	}
	if form.Email, err = CleanEmail(cmp.Or(form.Email, r.Email)); err != nil {
		return nil, err
	}
	var hash string
	if r.NeedsPassword {
		if hash, err = s.hashNew(ctx, form.Password); err != nil {
			return nil, err
		}
	}
	kind := storage.Recovered
	method := "link"
	if t.Email != "" {
		kind = storage.PasswordReset
		method = "email"
	} else if t.ResetFactors {
		kind = storage.FactorsReset
	}
	var a *storage.Account
	var before storage.Buyer
	apply := func() (err error) {
		a, err = s.Store.RecoverAccount(ctx, secret.Digest(token), func(a *storage.Account) (storage.ActivityKind, error) {
			before = *a.Buyer
			r = s.recoveryOf(t, a)
			return kind, s.restore(a, t, r, hash, form)
		})
		return expired(emailTaken(err))
	}
	if r.NeedsCode {
		err = s.guessSecondFactor(ctx, t.buyer, apply)
	} else { // This way in must not wait on somebody else's wrong guesses.
		err = apply()
	}
	if err != nil {
		return nil, err
	}
	s.tellChanged(ctx, a.Buyer, kind)
	if a.Buyer.EmailKey != before.EmailKey {
		s.tellChanged(ctx, &before, storage.EmailChanged)
	}
	if r.NeedsCode {
		return s.proof(a.Buyer, acr.TwoFactors, method, "otp", "mfa"), nil
	}
	return s.proof(a.Buyer, acr.OneFactor, method), nil
}

func (s *Service) restore(a *storage.Account, t ticket, r Recovery, passwordHash string, form RecoveryForm) error {
	if t.outdated(a) {
		return ErrExpired
	}
	if r.NeedsCode {
		if _, err := s.spendSecondFactor(a, form.Code); err != nil {
			return err
		}
	}
	a.Passkeys = slices.DeleteFunc(a.Passkeys, func(p *storage.Passkey) bool { return slices.Contains(form.RemovePasskeys, p.ID) })
	a.Identities = slices.DeleteFunc(a.Identities, func(i *storage.Identity) bool { return slices.Contains(form.Unlink, string(i.Upstream)) })
	if !r.Mailed && text.EmailKey(form.Email) != text.EmailKey(a.Buyer.Email) {
		a.Buyer.Email = form.Email
		a.Buyer.EmailVerified = false
	}
	if r.FirstProof {
		handToOwner(a)
	} else if r.ResetsFactors {
		removeFactors(a)
	}
	a.Credentials.Password = passwordHash
	return nil
}
