package account

import (
	"context"
	"errors"
	"regexp"
	"strings"
	"time"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/storage"
)

// freshFor is how long after a sign-in a session may make sensitive changes.
const freshFor = 10 * time.Minute

// Fresh reports whether a session may make a sensitive change.
func (s *Service) Fresh(by *storage.Session) bool {
	return s.Store.Now().Sub(by.SignIn.Time) <= freshFor
}

// changeCredentials makes a change to how the buyer signs in, and tells them of it.
func (s *Service) changeCredentials(ctx context.Context, by *storage.Session, kind storage.ActivityKind, change func(*storage.Account) error) error {
	a, err := s.Store.ChangeOwnAccount(ctx, by, func(a *storage.Account) (storage.ActivityKind, error) { return kind, change(a) })
	if err == nil {
		s.tellChanged(ctx, a.Buyer, kind)
	}
	return err
}

// ChangePassword replaces the password, and signs every other browser out.
func (s *Service) ChangePassword(ctx context.Context, by *storage.Session, password string) error {
	hash, err := s.hashNew(ctx, password)
	if err != nil {
		return err
	}
	return s.changeCredentials(ctx, by, storage.PasswordChanged, func(a *storage.Account) error {
		a.Credentials.Password = hash
		a.Buyer.Generation++
		return nil
	})
}

func (s *Service) hashNew(ctx context.Context, password string) (string, error) {
	if err := checkPassword(password); err != nil {
		return "", err
	}
	return s.hasher.hash(ctx, password)
}

// A Profile is what a buyer can choose to share, besides the email address.
type Profile struct {
	Name, Phone string
	Address     storage.Address
}

var phoneForm = regexp.MustCompile(`^\+?[0-9]{4,15}$`)

// SetProfile replaces the buyer's profile, and reports all its faults at once.
func (s *Service) SetProfile(ctx context.Context, by *storage.Session, p Profile) error {
	var nameErr, phoneErr, addressErr error
	p.Name, nameErr = text.Name(p.Name)
	p.Phone, phoneErr = cleanPhone(p.Phone)
	for _, line := range []*string{&p.Address.Street, &p.Address.Locality, &p.Address.Region, &p.Address.PostalCode, &p.Address.Country} {
		var err error
		if *line, err = text.Name(*line); err != nil {
			addressErr = ErrAddressLong
		}
	}
	if err := errors.Join(nameErr, phoneErr, addressErr); err != nil {
		return err
	}
	_, err := s.Store.ChangeOwnAccount(ctx, by, func(a *storage.Account) (storage.ActivityKind, error) {
		a.Buyer.Name = p.Name
		a.Buyer.Phone = p.Phone
		a.Buyer.Address = p.Address
		return storage.ProfileChanged, nil
	})
	return err
}

// cleanPhone drops the punctuation with which people group digits.
func cleanPhone(typed string) (string, error) {
	phone := norm.NFKC.String(text.Line(typed))
	if strings.HasPrefix(phone, "+") {
		phone = strings.Replace(phone, "(0)", "", 1) // The trunk prefix, which is not dialled from abroad.
	}
	digits := strings.Map(func(r rune) rune {
		if strings.ContainsRune(" ()./", r) || unicode.Is(unicode.Dash, r) {
			return -1
		}
		return r
	}, phone)
	if phone != "" && !phoneForm.MatchString(digits) {
		return "", ErrPhone
	}
	return digits, nil
}
