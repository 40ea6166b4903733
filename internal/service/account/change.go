package account

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/ucpidp/ucp-idp/internal/base/request"
	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/service/mail"
	"github.com/ucpidp/ucp-idp/storage"
)

// freshFor is how long after a sign-in a session may make sensitive changes.
const freshFor = 10 * time.Minute

// Fresh reports whether a session may make a sensitive change.
func (s *Service) Fresh(by *storage.Session) bool {
	return s.Store.Now().Sub(by.SignIn.Time) <= freshFor
}

// noticeLife is how long a buyer would still want to hear of a change.
const noticeLife = 24 * time.Hour

// tell mails a buyer, if there is mail and the address is proved to be theirs. What it tells of stands either way.
func (s *Service) tell(ctx context.Context, b *storage.Buyer, message string, values ...string) {
	if s.Mail == nil || !b.EmailVerified {
		return
	}
	err := s.Mail.Send(context.WithoutCancel(ctx), mail.Message{To: b.Email, Name: message, Values: values, Life: noticeLife})
	if err != nil {
		request.From(ctx).Err = fmt.Errorf("a notice could not be queued: %w", err)
	}
}

// TellLinked tells a buyer of a client that they have just linked.
func (s *Service) TellLinked(ctx context.Context, b *storage.Buyer, c *storage.Client) {
	s.tell(ctx, b, "linked", "Client", c.Name, "Domain", c.Domain())
}

// changeCredentials makes a change to how the buyer signs in, and tells them of it.
func (s *Service) changeCredentials(ctx context.Context, by *storage.Session, kind storage.ActivityKind, change func(*storage.Account) error) error {
	a, err := s.Store.ChangeOwnAccount(ctx, by, func(a *storage.Account) (storage.ActivityKind, error) { return kind, change(a) })
	if err == nil {
		s.tell(ctx, a.Buyer, "changed", "Kind", string(kind))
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
