package account

import (
	"context"
	"crypto/rand"
	"fmt"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/internal/secret"
	"github.com/ucpidp/ucp-idp/storage"
)

// Throttled is the error for an attempt that came too soon after too many others.
type Throttled struct{ Wait time.Duration }

func (t *Throttled) Error() string { return fmt.Sprintf("too many attempts; wait %v", t.Wait) }

// An Origin says where an attempt comes from.
type Origin struct {
	Network string
	// Badge is what [Service.Badge] gave this browser at an earlier sign-in, if anything.
	Badge string
}

// Badge returns a value by which a browser can show that it has signed in to this account before.
func (s *Service) Badge(b *storage.Buyer) string {
	nonce := rand.Text()
	return nonce + "." + s.Keys.Derive("badge", nonce, b.EmailKey)
}

// passwordAllowances limits guesses at one account from one network, at one
// account from anywhere, and at all accounts from one network.
//
// Strangers can use up the second, so a browser with a badge has an allowance
// of its own instead, which nobody else can touch.
func (s *Service) passwordAllowances(from Origin, email string) []storage.Allowance {
	email = strings.ToLower(email)
	if nonce, mac, _ := strings.Cut(from.Badge, "."); secret.Equal(mac, s.Keys.Derive("badge", nonce, email)) {
		return []storage.Allowance{s.allowance(10, time.Minute, "password by badge", nonce)}
	}
	return []storage.Allowance{
		s.allowance(10, 5*time.Minute, "password by pair", from.Network, email),
		s.allowance(50, time.Minute, "password by account", email),
		s.allowance(100, 5*time.Second, "password by network", from.Network),
	}
}

// allowance is stored under a keyed hash, so that it names no address.
func (s *Service) allowance(burst int, every time.Duration, purpose string, parts ...string) storage.Allowance {
	return storage.Allowance{Digest: s.Keys.Derive("allowance: "+purpose, parts...), Burst: burst, Every: every}
}

func (s *Service) attempt(ctx context.Context, allowances ...storage.Allowance) error {
	wait, err := s.Store.Attempt(ctx, allowances...)
	if err == nil && wait > 0 {
		return &Throttled{wait}
	}
	return err
}

// guess charges for an attempt before it is checked, so that parallel guesses
// gain nothing, and gives the charge back unless it was wrong.
func (s *Service) guess(ctx context.Context, allowances []storage.Allowance, check func() (wrong bool, err error)) error {
	if err := s.attempt(ctx, allowances...); err != nil {
		return err
	}
	wrong, err := check()
	if wrong {
		return err
	}
	if refundErr := s.Store.Refund(ctx, allowances...); err == nil {
		return refundErr
	}
	return err
}
