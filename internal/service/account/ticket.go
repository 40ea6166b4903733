package account

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/service/limit"
	"github.com/ucpidp/ucp-idp/internal/service/mail"
	"github.com/ucpidp/ucp-idp/storage"
)

// TicketLife is how long a mailed code, a recovery link or a half-done sign-in lasts.
const TicketLife = 15 * time.Minute

// What a ticket is for.
const (
	forSignUp       = "sign-up"
	forAddress      = "address"
	forReset        = "reset"
	forRecovery     = "recovery"
	forSecondFactor = "second factor"
	forSignIn       = "sign-in"
	forIdentity     = "identity"
)

// A ticket's contents are sealed. Each purpose uses some of the fields.
type ticket struct {
	buyer storage.BuyerID

	// Code is the mailed code. A ticket without one is a decoy, which no code fits.
	Code         string `json:"code,omitempty"`
	Email        string `json:"email,omitempty"`
	Name         string `json:"name,omitempty"`
	PasswordHash string `json:"password_hash,omitempty"`
	ResetFactors bool   `json:"reset_factors,omitempty"`
	// SentTo is the address to which an operator's link was mailed, if it was.
	SentTo     string `json:"sent_to,omitempty"`
	Generation int    `json:"generation,omitempty"`
	// First is the sign-in that waits for its second factor. Format 1, which had only passwords, left it out.
	First storage.SignIn `json:"first,omitzero"`
	// Identity is a person at another provider who waits to be linked, and Next is where they were going.
	Identity *Identity `json:"identity,omitempty"`
	Next     string    `json:"next,omitempty"`
	// life replaces TicketLife.
	life time.Duration
}

// issue stores a ticket, and returns the secret by which a browser presents it.
func (s *Service) issue(ctx context.Context, purpose string, t ticket) (string, error) {
	data, err := json.Marshal(t)
	if err != nil {
		return "", err
	}
	token := secret.New("")
	return token, s.Store.AddTicket(ctx, &storage.Ticket{
		Digest:  secret.Digest(token),
		Purpose: purpose,
		Buyer:   t.buyer,
		Data:    s.Keys.Seal(purpose, data),
		Expires: s.Store.Now().Add(cmp.Or(t.life, TicketLife)),
	})
}

// read returns a ticket and leaves it usable.
func (s *Service) read(ctx context.Context, purpose, token string) (t ticket, _ error) {
	stored, err := s.Store.Ticket(ctx, purpose, secret.Digest(token))
	if err != nil {
		return t, expired(err)
	}
	data, ok := s.Keys.Unseal(purpose, stored.Data)
	if !ok {
		return t, ErrExpired
	}
	t.buyer = stored.Buyer
	err = json.Unmarshal(data, &t)
	return t, err
}

func (s *Service) use(ctx context.Context, purpose, token string) error {
	_, err := s.Store.UseTicket(ctx, purpose, secret.Digest(token))
	return expired(err)
}

func expired(err error) error {
	if errors.Is(err, storage.ErrNotFound) {
		return ErrExpired
	}
	return err
}

// mailCode issues a ticket for t.Email, and mails a message. If that has no code,
// then no code fits the ticket. So the pages can be the same either way.
func (s *Service) mailCode(ctx context.Context, from Origin, purpose string, t ticket, m *mail.Message) (string, error) {
	if err := s.attemptToMail(ctx, from, t.Email); err != nil {
		return "", err
	}
	t.Code = secret.Typed(m.Code)
	token, err := s.issue(ctx, purpose, t)
	if err != nil {
		return "", err
	}
	return token, s.Mail.Send(ctx, m, TicketLife)
}

// writeTicketCode writes a message with a new code.
func (s *Service) writeTicketCode(ctx context.Context, to string, a *storage.Account, subject string) *mail.Message {
	m := s.writeCode(ctx, to, a, secret.Code(2))
	m.About(subject)
	m.Say("mail.code")
	warnAboutCode(m)
	return m
}

// redeemCode uses a ticket up, given its mailed code. It allows five guesses.
func (s *Service) redeemCode(ctx context.Context, purpose, token, typed string) (ticket, error) {
	t, err := s.read(ctx, purpose, token)
	if err != nil {
		return t, err
	}
	err = s.attempt(ctx, s.allowance(limit.CodeByTicket, token))
	if _, usedUp := errors.AsType[*Throttled](err); usedUp {
		return t, ErrExpired
	} else if err != nil {
		return t, err
	}
	if !secret.Equal(t.Code, secret.Typed(typed)) {
		return t, ErrCode
	}
	return t, s.use(ctx, purpose, token)
}
