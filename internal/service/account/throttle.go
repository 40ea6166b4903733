package account

import (
	"context"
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
	usual := []storage.Allowance{pair, network, s.allowance(limit.PasswordByAccount, email)}
	reserve := []storage.Allowance{pair, network, s.allowance(limit.PasswordReserve, from.Network, email)}
	return s.guessWithinAny(ctx, check, usual, reserve)
}

// allowance is stored under a keyed hash, so that it names no address.
func (s *Service) allowance(name limit.Name, parts ...string) storage.Allowance {
	return s.Limits.Of(name, s.Keys.Derive("allowance", parts...))
}

func (s *Service) attempt(ctx context.Context, allowances ...storage.Allowance) error {
	_, err := s.attemptAny(ctx, allowances)
	return err
}

func (s *Service) attemptAny(ctx context.Context, choices ...[]storage.Allowance) (taken []storage.Allowance, _ error) {
	taken, wait, err := s.Limits.AttemptAny(ctx, choices...)
	if wait > 0 {
		return nil, &Throttled{wait}
	}
	return taken, err
}

// guess charges for an attempt before it is checked, so that parallel guesses
// gain nothing, and gives the charge back unless it was wrong.
func (s *Service) guess(ctx context.Context, check func() (wrong bool, err error), allowances ...storage.Allowance) error {
	return s.guessWithinAny(ctx, check, allowances)
}

func (s *Service) guessWithinAny(ctx context.Context, check func() (wrong bool, err error), choices ...[]storage.Allowance) error {
	taken, err := s.attemptAny(ctx, choices...)
	if err != nil {
		return err
	}
	wrong, err := check()
	if wrong {
		return err
	}
	refundErr := s.Store.Refund(ctx, taken...)
	if err == nil {
		return refundErr
	}
	return err
}

// attemptToMail limits the mail that strangers can cause. One network cannot use up an address's allowance, and so shut its owner out.
func (s *Service) attemptToMail(ctx context.Context, from Origin, email string) error {
	key := text.EmailKey(email)
	return s.attempt(ctx, s.mailAllowances(from, key, s.allowance(limit.MailByAddress, key))...)
}

// mailAllowances adds the network's allowances to one for an address.
func (s *Service) mailAllowances(from Origin, emailKey string, ofAddress storage.Allowance) []storage.Allowance {
	return []storage.Allowance{
		ofAddress,
		s.allowance(limit.MailByPair, from.Network, emailKey),
		s.allowance(limit.MailByNetwork, from.Network),
	}
}

func (s *Service) isKnownBrowser(from Origin, a *storage.Account) bool {
	return a != nil && secret.Equal(from.KnownBrowserToken, s.KnownBrowserToken(a.Buyer))
}
