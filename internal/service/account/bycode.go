package account

import (
	"context"
	"errors"

	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/service/limit"
	"github.com/ucpidp/ucp-idp/storage"
)

// A CodeStep names a sign-in by mailed code. Its Ticket is of use only together with its Browser.
type CodeStep struct {
	// Browser is a value that one browser alone has.
	Browser string
	Ticket  string
}

func (step CodeStep) digest() string { return secret.Digest(step.Browser + " " + step.Ticket) }

// accountAt returns the account of an address, or nil if there is none.
func (s *Service) accountAt(ctx context.Context, email string) (*storage.Account, error) {
	a, err := s.Store.AccountByEmail(ctx, email)
	if errors.Is(err, storage.ErrNotFound) {
		return nil, nil
	}
	return a, err
}

// guessesAt is the bound on guessing an address's short codes. The account's known browsers have one of their own.
func (s *Service) guessesAt(from Origin, email string, a *storage.Account, guesses int) storage.Allowance {
	allowance := s.allowance(limit.CodeByAddress, text.EmailKey(email))
	if s.isOwnersBrowser(from, a) {
		allowance = s.allowance(limit.CodeByAddress, "known browser", string(a.Buyer.ID))
	}
	allowance.Weight = guesses
	return allowance
}

// isOwnersBrowser is false for an address that was never proved, whose known browsers may be a stranger's.
func (s *Service) isOwnersBrowser(from Origin, a *storage.Account) bool {
	return s.isKnownBrowser(from, a) && a.Buyer.EmailVerified
}

// MailCode mails a sign-in code, and does the same work whether or not the address has an account.
func (s *Service) MailCode(ctx context.Context, from Origin, browser, typed string) (CodeStep, error) {
	email, err := CleanEmail(typed)
	if err != nil {
		return CodeStep{}, err
	}
	a, err := s.accountAt(ctx, email)
	if err != nil {
		return CodeStep{}, err
	}
	if err := s.attemptToMailCode(ctx, from, email, a); err != nil {
		return CodeStep{}, err
	}
	wait, err := s.Store.Wait(ctx, s.guessesAt(from, email, a, codeTries))
	if err != nil {
		return CodeStep{}, err
	}
	code := newShortCode()
	if wait > 0 {
		code = secret.Code(3)
	}
	step := CodeStep{Browser: browser, Ticket: s.Keys.Derive("code step", browser, text.EmailKey(email))}
	err = s.changeCodes(ctx, step, func(m *mailedCodes) {
		m.Email = email
		m.Codes = append(m.Codes, mailedCode{Code: secret.Typed(code), Expires: s.Store.Now().Add(CodeLife)})
		m.Codes = m.Codes[max(0, len(m.Codes)-maxLiveCodes):]
	})
	if err != nil {
		return CodeStep{}, err
	}
	m := s.writeCode(ctx, s.recipient(email, a), a, code)
	m.About("mail.signin_subject")
	m.Say("mail.signin")
	warnAboutCode(m)
	return step, s.Mail.Send(ctx, m, CodeLife)
}

// attemptToMailCode leaves the owner a way when strangers have used up the address's mail: a known browser, or a reserve for each network.
func (s *Service) attemptToMailCode(ctx context.Context, from Origin, email string, a *storage.Account) error {
	if s.isOwnersBrowser(from, a) {
		return s.attempt(ctx, s.allowance(limit.MailByBrowser, string(a.Buyer.ID)))
	}
	key := text.EmailKey(email)
	usual := s.mailAllowances(from, key, s.allowance(limit.MailByAddress, key))
	reserve := s.mailAllowances(from, key, s.allowance(limit.MailReserve, from.Network, key))
	_, err := s.attemptAny(ctx, usual, reserve)
	return err
}

// recipient returns the address as its account has it, or "" where a code would lead nowhere.
func (s *Service) recipient(email string, a *storage.Account) string {
	switch {
	case a != nil:
		return a.Buyer.Email
	case s.SignUpClosed:
		return ""
	}
	return email
}

// Waiting says which address a step's codes went to, and whether the last was a long one.
func (s *Service) Waiting(ctx context.Context, step CodeStep) (email string, long bool, _ error) {
	m, err := s.readCodes(ctx, step)
	return m.Email, len(m.Codes) > 0 && !m.Codes[len(m.Codes)-1].isShort(), err
}

func (s *Service) readCodes(ctx context.Context, step CodeStep) (mailedCodes, error) {
	t, err := s.Store.Ticket(ctx, forSignIn, step.digest())
	if err != nil {
		return mailedCodes{}, expired(err)
	}
	return s.unsealCodes(t), nil
}

// SignInByCode checks a code, and makes the account if there is none. By is the browser's session, or nil.
func (s *Service) SignInByCode(ctx context.Context, from Origin, by *storage.Session, step CodeStep, typed string) (*Proof, error) {
	m, err := s.readCodes(ctx, step)
	if err != nil {
		return nil, err
	}
	a, err := s.accountAt(ctx, m.Email)
	if err != nil {
		return nil, err
	}
	guess, readable := readCode(typed)
	rivals := m.rivalsOf(guess)
	switch {
	case len(m.Codes) == 0:
		return nil, ErrCodeExpired
	case !readable || len(rivals) == 0:
		return nil, ErrCode
	case guess.isShort():
		err = s.guess(ctx, s.trying(ctx, step, guess, rivals), s.guessesAt(from, m.Email, a, len(rivals)))
	default:
		_, err = s.trying(ctx, step, guess, rivals)()
	}
	if _, throttled := errors.AsType[*Throttled](err); throttled {
		return nil, ErrNeedsLongCode
	} else if err != nil {
		return nil, err
	}
	if a, err = s.provedAccount(ctx, from, by, m.Email, a); err != nil {
		return nil, err
	}
	return s.afterFirstFactor(ctx, a, s.oneFactor("email"))
}

// trying returns the check of one guess. A right one uses up all the step's codes.
func (s *Service) trying(ctx context.Context, step CodeStep, guess mailedCode, rivals []string) func() (wrong bool, _ error) {
	return func() (bool, error) {
		right := false
		err := s.changeCodes(ctx, step, func(m *mailedCodes) {
			right = m.try(guess, rivals)
			if right {
				*m = mailedCodes{}
			}
		})
		if err == nil && !right {
			return true, ErrCode
		}
		return false, err
	}
}

// provedAccount returns the account of an address whose code has come back. A is that account as it was before, or nil.
func (s *Service) provedAccount(ctx context.Context, from Origin, by *storage.Session, email string, a *storage.Account) (*storage.Account, error) {
	switch {
	case a == nil && s.SignUpClosed:
		return nil, ErrSignUpClosed
	case a == nil:
		err := s.Store.AddBuyer(ctx, &storage.Buyer{ID: newBuyerID(), Email: email, EmailVerified: true}, "")
		if err != nil && !errors.Is(err, storage.ErrExists) {
			return nil, err
		}
	case a.Buyer.EmailVerified:
	case by != nil && by.Buyer == a.Buyer.ID, s.isKnownBrowser(from, a): // Whoever set it up is its owner.
		if err := s.markProved(ctx, a.Buyer); err != nil {
			return nil, err
		}
	}
	return s.reclaim(ctx, email)
}

// markProved leaves an account whose address or credentials have changed since it was read.
func (s *Service) markProved(ctx context.Context, read *storage.Buyer) error {
	_, err := s.Store.ChangeAccount(ctx, read.ID, func(a *storage.Account) (storage.ActivityKind, error) {
		if a.Buyer.EmailKey != read.EmailKey || a.Buyer.Generation != read.Generation {
			return "", nil
		}
		a.Buyer.EmailVerified = true
		return storage.EmailProved, nil
	})
	return expired(err)
}

// reclaim ends all that somebody set up under an address which they never proved.
func (s *Service) reclaim(ctx context.Context, email string) (*storage.Account, error) {
	lostSomething := false
	a, err := s.Store.ReclaimAccount(ctx, email, func(a *storage.Account) (storage.ActivityKind, error) {
		lostSomething = a.Credentials.Password != "" || !a.Buyer.Unvisited
		handToOwner(a)
		a.Credentials.Password = ""
		if lostSomething {
			return storage.Reclaimed, nil
		}
		return storage.EmailProved, nil
	})
	if err == nil && lostSomething {
		s.tellReclaimed(ctx, a.Buyer)
	}
	return a, expired(err)
}

// handToOwner proves an address for the first time, and clears what an earlier user may have left. The password is the caller's to replace.
func handToOwner(a *storage.Account) {
	b := a.Buyer
	if !b.Unvisited { // Otherwise all that it holds came from the operator.
		b.Operator = false
		b.Name = ""
		b.Phone = ""
		b.Address = storage.Address{}
		b.PasskeyOffered = false
		b.Language = ""
		b.LastLanguage = ""
		b.Zone = ""
		b.NoReminders = false
	}
	b.EmailVerified = true
	removeFactors(a)
}

func removeFactors(a *storage.Account) {
	a.Passkeys = nil
	a.Identities = nil
	removeTOTP(a)
}
