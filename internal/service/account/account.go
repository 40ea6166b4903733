// Package account holds the rules for a buyer's account: making one, proving
// who one is, and changing how. Its errors are causes; the pages word them.
package account

import (
	"context"
	"errors"
	netmail "net/mail"
	"strings"

	"github.com/go-webauthn/webauthn/webauthn"

	"github.com/ucpidp/ucp-idp/internal/base/acr"
	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/internal/service/limit"
	"github.com/ucpidp/ucp-idp/internal/service/mail"
	"github.com/ucpidp/ucp-idp/keys"
	"github.com/ucpidp/ucp-idp/storage"
)

// Config holds what the rules need.
type Config struct {
	Issuer urls.Issuer
	Store  *storage.Store
	Keys   *keys.Ring
	Limits *limit.Set
	// PasswordQueue, if set, is how many password checks may wait for their turn.
	PasswordQueue int
	// Name is the service's, as buyers know it.
	Name string
	// Mail is nil if there is no mail server.
	Mail    *mail.Sender
	Methods Methods
	// SignUpClosed keeps visitors from making accounts.
	SignUpClosed bool
}

// A Service applies the rules.
type Service struct {
	Config
	hasher   *hasher
	webauthn *webauthn.WebAuthn
}

// New returns a Service.
func New(cfg Config) (*Service, error) {
	relyingParty, err := newWebAuthn(cfg)
	return &Service{Config: cfg, hasher: newHasher(cfg), webauthn: relyingParty}, err
}

// A Proof shows who a browser's user is. A session can be started from it.
type Proof struct {
	Buyer  *storage.Buyer
	SignIn storage.SignIn
}

func (s *Service) proof(b *storage.Buyer, strength string, methods ...string) *Proof {
	return &Proof{Buyer: b, SignIn: storage.SignIn{Time: s.Store.Now(), AMR: methods, ACR: strength}}
}

// CleanEmail checks an address and strips what surrounds it.
func CleanEmail(typed string) (string, error) {
	email := text.Line(typed)
	parsed, err := netmail.ParseAddress(email)
	if err != nil || parsed.Address != email || len(email) > 254 || strings.ContainsAny(email, ` "[`) {
		return "", ErrEmail
	}
	return email, nil
}

// A Registration is a checked request for an account.
type Registration struct {
	Email, Name, PasswordHash string
}

// Prepare checks a sign-up form, and reports all its faults at once.
func (s *Service) Prepare(ctx context.Context, from Origin, email, name, password string) (r Registration, err error) {
	var emailErr, nameErr error
	r.Email, emailErr = CleanEmail(email)
	r.Name, nameErr = text.Name(name)
	if err := errors.Join(emailErr, nameErr, checkPassword(password)); err != nil {
		return r, err
	}
	if err := s.attempt(ctx, s.allowance(limit.SignUpByNetwork, from.Network)); err != nil {
		return r, err
	}
	r.PasswordHash, err = s.hasher.hash(ctx, password)
	return r, err
}

// Register makes an account whose address is not proved.
func (s *Service) Register(ctx context.Context, r Registration) (*Proof, error) {
	return s.register(ctx, r, false)
}

func (s *Service) register(ctx context.Context, r Registration, proved bool) (*Proof, error) {
	b := &storage.Buyer{ID: newBuyerID(), Email: r.Email, EmailVerified: proved, Name: r.Name}
	if err := s.Store.AddBuyer(ctx, b, r.PasswordHash); err != nil {
		return nil, emailTaken(err)
	}
	return s.proof(b, acr.OneFactor, "pwd"), nil
}

func newBuyerID() storage.BuyerID { return storage.BuyerID(secret.ID("buy_")) }

func emailTaken(err error) error {
	if errors.Is(err, storage.ErrExists) {
		return ErrEmailTaken
	}
	return err
}
