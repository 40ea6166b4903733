package account

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/service/limit"
	"github.com/ucpidp/ucp-idp/storage"
)

// Throttled is the error for an attempt that came too soon after too many others.
type Throttled struct{ Wait time.Duration }

func (t *Throttled) Error() string { return fmt.Sprintf("too many attempts; wait %v", t.Wait) }

// An Origin says where an attempt comes from.
type Origin struct {
	Network string
	// KnownBrowserToken is what [Service.KnownBrowserToken] gave this browser at an earlier sign-in, if anything.
	KnownBrowserToken string
}

// KnownBrowserToken returns a value by which a browser can show that it has signed in to
// this account since its password last changed. Browsers keep it, so its purpose cannot be renamed.
func (s *Service) KnownBrowserToken(b *storage.Buyer) string {
	return s.Keys.Derive("badge", string(b.ID), strconv.Itoa(b.Generation))
}

// guessPassword limits guesses at one account from one network, at all accounts
// from one network, and at one account from anywhere.
//
// Strangers can use up the last. So every network keeps a small reserve for each
// account, and known browsers share an allowance that nobody else can touch.
func (s *Service) guessPassword(ctx context.Context, from Origin, email string, a *storage.Account, check func() (wrong bool, err error)) error {
	email = text.EmailKey(email)
	if s.isKnownBrowser(from, a) {
		return s.guess(ctx, check, s.allowance(limit.PasswordByBrowser, from.KnownBrowserToken))
	}
	pair := s.allowance(limit.PasswordByPair, from.Network, email)
	network := s.allowance(limit.PasswordByNetwork, from.Network)
	err := s.guess(ctx, check, pair, network, s.allowance(limit.PasswordByAccount, email))
	if _, throttled := errors.AsType[*Throttled](err); throttled {
		return s.guess(ctx, check, pair, network, s.allowance(limit.PasswordReserve, from.Network, email))
	}
	return err
}

// allowance is stored under a keyed hash, so that it names no address.
func (s *Service) allowance(name limit.Name, parts ...string) storage.Allowance {
	return s.Limits.Of(name, s.Keys.Derive("allowance", parts...))
}

func (s *Service) attempt(ctx context.Context, allowances ...storage.Allowance) error {
	wait, err := s.Limits.Attempt(ctx, allowances...)
	if err == nil && wait > 0 {
		return &Throttled{wait}
	}
	return err
}

// guess charges for an attempt before it is checked, so that parallel guesses
// gain nothing, and gives the charge back unless it was wrong.
func (s *Service) guess(ctx context.Context, check func() (wrong bool, err error), allowances ...storage.Allowance) error {
	if err := s.attempt(ctx, allowances...); err != nil {
		return err
	}
	wrong, err := check()
	if wrong {
		return err
	}
	refundErr := s.Store.Refund(ctx, allowances...)
	if err == nil {
		return refundErr
	}
	return err
}

// attemptToMail limits the mail that strangers can cause. One network cannot use up an address's allowance, and so shut its owner out.
func (s *Service) attemptToMail(ctx context.Context, from Origin, email string) error {
	email = text.EmailKey(email)
	return s.attempt(ctx,
		s.allowance(limit.MailByPair, from.Network, email),
		s.allowance(limit.MailByAddress, email),
		s.allowance(limit.MailByNetwork, from.Network))
}

func (s *Service) isKnownBrowser(from Origin, a *storage.Account) bool {
	return a != nil && secret.Equal(from.KnownBrowserToken, s.KnownBrowserToken(a.Buyer))
}
