package account

import (
	"bytes"
	"context"
	"errors"
	"image/png"
	"slices"
	"strings"

	"github.com/pquerna/otp"
	"github.com/pquerna/otp/hotp"
	"github.com/pquerna/otp/totp"

	"github.com/ucpidp/ucp-idp/internal/base/acr"
	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/service/limit"
	"github.com/ucpidp/ucp-idp/storage"
)

const (
	totpPeriod    = 30
	recoveryCodes = 10
)

// An Enrolment is a new TOTP seed, which is not stored until a code from it comes back.
type Enrolment struct {
	// Sealed goes into the form, and the rest onto the page.
	Sealed, Seed, URL string
	QR                []byte
}

func enrolmentPurpose(by *storage.Session) string { return "totp enrolment " + by.Digest }
func seedPurpose(id storage.BuyerID) string       { return "totp seed " + string(id) }

// Enrol returns the enrolment that was sealed for this session or, failing that, a new one.
func (s *Service) Enrol(by *storage.Session, b *storage.Buyer, sealed string) (*Enrolment, error) {
	colonless := strings.NewReplacer(":", " ").Replace
	key, err := s.enrolled(by, sealed)
	if err != nil {
		if key, err = totp.Generate(totp.GenerateOpts{Issuer: colonless(text.Clip(s.Name, 40)), AccountName: colonless(text.Clip(b.Email, 80))}); err != nil {
			return nil, err
		}
	}
	image, err := key.Image(400, 400)
	if err != nil {
		return nil, err
	}
	var qr bytes.Buffer
	err = png.Encode(&qr, image)
	return &Enrolment{
		Sealed: s.Keys.Seal(enrolmentPurpose(by), []byte(key.URL())),
		Seed:   key.Secret(),
		URL:    key.URL(),
		QR:     qr.Bytes(),
	}, err
}

func (s *Service) enrolled(by *storage.Session, sealed string) (*otp.Key, error) {
	address, ok := s.Keys.Unseal(enrolmentPurpose(by), sealed)
	if !ok {
		return nil, ErrExpired
	}
	return otp.NewKeyFromURL(string(address))
}

// EnableTOTP stores an enrolment, given a code from it, and returns the recovery codes.
func (s *Service) EnableTOTP(ctx context.Context, by *storage.Session, sealed, code string) ([]string, error) {
	key, err := s.enrolled(by, sealed)
	if err != nil {
		return nil, err
	}
	step, ok := s.matchTOTP(key.Secret(), code, 0)
	if !ok {
		return nil, ErrCode
	}
	codes, digests := s.newRecoveryCodes(by.Buyer)
	return codes, s.changeCredentials(ctx, by, storage.TOTPAdded, func(a *storage.Account) error {
		a.Buyer.Generation++ // Other browsers signed in with one factor.
		c := a.Credentials
		c.TOTP = s.Keys.Seal(seedPurpose(by.Buyer), []byte(key.Secret()))
		c.TOTPStep = step
		c.RecoveryCodes = digests
		return nil
	})
}

// DisableTOTP removes the second factor.
func (s *Service) DisableTOTP(ctx context.Context, by *storage.Session) error {
	return s.changeCredentials(ctx, by, storage.TOTPRemoved, func(a *storage.Account) error {
		removeTOTP(a)
		return nil
	})
}

func removeTOTP(a *storage.Account) {
	a.Credentials.TOTP = ""
	a.Credentials.TOTPStep = 0
	a.Credentials.RecoveryCodes = nil
}

// RenewRecoveryCodes replaces the recovery codes.
func (s *Service) RenewRecoveryCodes(ctx context.Context, by *storage.Session) ([]string, error) {
	codes, digests := s.newRecoveryCodes(by.Buyer)
	return codes, s.changeCredentials(ctx, by, storage.RecoveryCodesMade, func(a *storage.Account) error {
		a.Credentials.RecoveryCodes = digests
		if a.Credentials.TOTP == "" {
			return storage.ErrNotFound
		}
		return nil
	})
}

func (s *Service) newRecoveryCodes(id storage.BuyerID) (codes, digests []string) {
	for range recoveryCodes {
		code := secret.Code(3)
		codes = append(codes, code)
		digests = append(digests, s.recoveryDigest(id, code))
	}
	return codes, digests
}

// recoveryDigest is keyed, since a code that people can type is too short for a plain hash.
func (s *Service) recoveryDigest(id storage.BuyerID, code string) string {
	return s.Keys.Derive("recovery code", string(id), secret.Typed(code))
}

// matchTOTP finds the time step of a code, within one of now and later than the last one used.
func (s *Service) matchTOTP(seed, typed string, used int64) (step int64, ok bool) {
	now := s.Store.Now().Unix() / totpPeriod
	for step := max(now-1, used+1); step <= now+1; step++ {
		if hotp.Validate(secret.Typed(typed), uint64(step), seed) { //nolint:gosec // A step is positive.
			return step, true
		}
	}
	return 0, false
}

// spendSecondFactor takes a TOTP code or a recovery code from an account, once.
func (s *Service) spendSecondFactor(a *storage.Account, code string) (storage.ActivityKind, error) {
	c := a.Credentials
	seed, ok := s.Keys.Unseal(seedPurpose(c.Buyer), c.TOTP)
	if !ok {
		return "", ErrCode
	}
	if step, ok := s.matchTOTP(string(seed), code, c.TOTPStep); ok {
		c.TOTPStep = step
		return "", nil
	}
	if i := slices.Index(c.RecoveryCodes, s.recoveryDigest(c.Buyer, code)); i >= 0 {
		c.RecoveryCodes = slices.Delete(c.RecoveryCodes, i, i+1)
		return storage.RecoveryCodeUsed, nil
	}
	return "", ErrCode
}

// guessSecondFactor limits guesses for the account as a whole. Only somebody who has the first factor gets this far.
func (s *Service) guessSecondFactor(ctx context.Context, id storage.BuyerID, check func() error) error {
	return s.guess(ctx, func() (bool, error) {
		err := check()
		return errors.Is(err, ErrCode), err
	}, s.allowance(limit.SecondFactor, string(id)))
}

// SecondFactor completes a sign-in that [SecondFactorNeeded] left waiting.
func (s *Service) SecondFactor(ctx context.Context, token, code string) (*Proof, error) {
	t, err := s.read(ctx, forSecondFactor, token)
	if err != nil {
		return nil, err
	}
	var a *storage.Account
	err = s.guessSecondFactor(ctx, t.buyer, func() (err error) {
		a, err = s.Store.ChangeAccount(ctx, t.buyer, func(a *storage.Account) (storage.ActivityKind, error) {
			if a.Buyer.Generation != t.Generation {
				return "", ErrExpired
			}
			return s.spendSecondFactor(a, code)
		})
		return err
	})
	if err != nil {
		return nil, err
	}
	first := t.First.AMR
	if first == nil {
		first = []string{"pwd"}
	}
	return s.proof(a.Buyer, acr.TwoFactors, append(first, "otp", "mfa")...), s.use(ctx, forSecondFactor, token)
}
