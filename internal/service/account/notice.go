package account

import (
	"context"
	"fmt"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/request"
	"github.com/ucpidp/ucp-idp/internal/service/mail"
	"github.com/ucpidp/ucp-idp/storage"
)

// noticeLife is how long a buyer would still want to hear of a change.
const noticeLife = 24 * time.Hour

// writeTo begins a message that its reader is not waiting for. Whoever caused it has no say in its language.
func (s *Service) writeTo(b *storage.Buyer) *mail.Message {
	return s.Mail.Write(b.Email, b.Language, b.LastLanguage)
}

// writeCode begins a message for somebody who waits at a page. The account is nil if the address has none.
func (s *Service) writeCode(ctx context.Context, to string, a *storage.Account, code string) *mail.Message {
	var chosen string
	if a != nil {
		chosen = a.Buyer.Language
	}
	m := s.Mail.Write(to, chosen, request.From(ctx).Language)
	m.Code = code
	return m
}

func warnAboutCode(m *mail.Message) {
	m.Say("mail.keep_code")
	m.Say("mail.ignore")
}

// tell mails a buyer, if there is mail and the address is proved to be theirs. What it tells of stands either way.
func (s *Service) tell(ctx context.Context, b *storage.Buyer, write func(*mail.Message)) {
	if s.Mail == nil || !b.EmailVerified {
		return
	}
	m := s.writeTo(b)
	write(m)
	if err := s.Mail.Send(context.WithoutCancel(ctx), m, noticeLife); err != nil {
		request.From(ctx).Err = fmt.Errorf("a notice could not be queued: %w", err)
	}
}

var changeWords = map[storage.ActivityKind]string{
	storage.EmailChanged:      "mail.email_changed",
	storage.PasskeyAdded:      "mail.passkey_added",
	storage.PasskeyRemoved:    "mail.passkey_removed",
	storage.PasswordChanged:   "mail.password_changed",
	storage.PasswordReset:     "mail.password_changed",
	storage.PasswordRemoved:   "mail.password_removed",
	storage.TOTPAdded:         "mail.app_added",
	storage.TOTPRemoved:       "mail.app_removed",
	storage.RecoveryCodesMade: "mail.codes_made",
	storage.Recovered:         "mail.recovered",
	storage.FactorsReset:      "mail.factors_reset",
}

// tellChanged tells a buyer of a change to how they sign in.
func (s *Service) tellChanged(ctx context.Context, b *storage.Buyer, kind storage.ActivityKind) {
	s.tell(ctx, b, func(m *mail.Message) {
		m.About("mail.changed_subject")
		m.Say(changeWords[kind])
		if kind != storage.EmailChanged { // That goes to an address which can no longer sign in.
			askToReview(m, "/account/security")
		}
	})
}

func askToReview(m *mail.Message, route string) {
	m.Say("mail.review")
	m.Link(route)
}

func (s *Service) tellOfProvider(ctx context.Context, b *storage.Buyer, key, provider string) {
	s.tell(ctx, b, func(m *mail.Message) {
		m.About(key, "provider", provider)
		m.Say(key, "provider", provider)
		askToReview(m, "/account/security")
	})
}

func (s *Service) tellReclaimed(ctx context.Context, b *storage.Buyer) {
	s.tell(ctx, b, func(m *mail.Message) {
		m.About("mail.reclaimed_subject")
		m.Say("mail.reclaimed")
		m.Link("/account/security")
	})
}

// TellLinked tells a buyer of a client that they have just linked, with the businesses that they gave it.
func (s *Service) TellLinked(ctx context.Context, b *storage.Buyer, c *storage.Client, businesses []*storage.Business, standing bool) {
	s.tell(ctx, b, func(m *mail.Message) {
		agent := TrustedName(m.Language, c)
		m.About("mail.connected_subject", "agent", ShortName(m.Language, c))
		if len(businesses) == 0 && !standing {
			m.Say("mail.connected", "agent", agent)
		} else {
			m.Say("mail.connected_shops", "agent", agent)
		}
		for _, business := range businesses {
			m.Item(WithDomain(m.Language, business.Name, business.Domain()))
		}
		if standing {
			m.Item(m.Language.Text("consent.any_shop"))
		}
		askToReview(m, "/account")
	})
}
