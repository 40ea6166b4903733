package admin

import (
	"context"
	"errors"
	"time"

	"github.com/ucpidp/ucp-idp/internal/service/account"
	"github.com/ucpidp/ucp-idp/internal/service/mail"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
)

// Mail says how sending mail has been going.
type Mail struct {
	// SetUp is false for a server that has no mail server.
	SetUp bool `json:"set_up"`
	// Error is why the last attempt failed, if it did, and Since is when the failures began.
	Error string    `json:"error"`
	Since time.Time `json:"since,omitzero"`
	// Down is set if the failure hits every message, and not just one recipient.
	Down bool `json:"down"`
}

// Mail returns the state of mail.
func (s *Service) Mail(ctx context.Context, _ string, _ None) (Mail, error) {
	if s.Accounts.Mail == nil {
		return Mail{}, nil
	}
	state, err := s.Store.MailState(ctx)
	return Mail{SetUp: true, Error: state.Error, Since: state.Since, Down: state.Down}, err
}

// MailTestInput names the recipient of a test.
type MailTestInput struct {
	To string `json:"to"`
}

// Recipient checks the address.
func (in MailTestInput) Recipient() (string, error) {
	to, err := account.CleanEmail(in.To)
	if err != nil {
		return "", &registry.Invalid{Field: "the recipient", Problem: "must be an email address, such as ada@example.com"}
	}
	return to, nil
}

// TestMail sends a message, and waits until the mail server has taken it.
func (s *Service) TestMail(ctx context.Context, _ string, in MailTestInput) (None, error) {
	to, err := in.Recipient()
	if err != nil {
		return None{}, err
	}
	if s.Accounts.Mail == nil {
		return None{}, &registry.Invalid{Field: "mail", Problem: "is not set up: the server was started without --smtp-url"}
	}
	ctx, cancel := context.WithTimeout(ctx, 20*time.Second)
	defer cancel()
	err = s.Accounts.Mail.Test(ctx, to)
	if failure, ok := errors.AsType[*mail.Failure](err); ok {
		return None{}, &registry.Invalid{Field: "mail", Problem: "failed while " + failure.Error()}
	}
	return None{}, s.audit(ctx, "mail.test", "", err)
}
