package admin

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/internal/service/account"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/storage"
)

// A Buyer is a buyer as an operator sees them.
type Buyer struct {
	ID            storage.BuyerID `json:"id"`
	Email         string          `json:"email"`
	EmailVerified bool            `json:"email_verified"`
	Name          string          `json:"name"`
	Operator      bool            `json:"operator"`
	Disabled      bool            `json:"disabled"`
	Created       time.Time       `json:"created"`
}

// BuyerInput is all that an operator can change about a buyer. An operator who
// could change the address could have a recovery link mailed to their own.
type BuyerInput struct {
	Disabled *bool `json:"disabled,omitempty"`
}

func buyerView(b *storage.Buyer) Buyer {
	return Buyer{
		ID:            b.ID,
		Email:         b.Email,
		EmailVerified: b.EmailVerified,
		Name:          b.Name,
		Operator:      b.Operator,
		Disabled:      b.Disabled,
		Created:       b.Created,
	}
}

// Buyers lists buyers.
func (s *Service) Buyers(ctx context.Context, q storage.Query) (List[Buyer], error) {
	return listOf(ctx, q, s.Store.Buyers, buyerView)
}

// Buyer returns a buyer, named by id or email address.
func (s *Service) Buyer(ctx context.Context, name string, _ None) (Buyer, error) {
	b, err := s.findBuyer(ctx, name)
	if err != nil {
		return Buyer{}, err
	}
	return buyerView(b), nil
}

func (s *Service) findBuyer(ctx context.Context, name string) (*storage.Buyer, error) {
	a, err := s.findAccount(ctx, name)
	if err != nil {
		return nil, err
	}
	return a.Buyer, nil
}

func (s *Service) findAccount(ctx context.Context, name string) (*storage.Account, error) {
	if !strings.Contains(name, "@") {
		a, err := s.Store.Account(ctx, storage.BuyerID(strings.TrimSpace(name)))
		return a, named(err, "buyer", name)
	}
	a, err := s.Store.AccountByEmail(ctx, name)
	if errors.Is(err, storage.ErrNotFound) {
		return nil, fmt.Errorf("buyer with that address %w", err) // No error holds an address.
	}
	return a, err
}

// checkProved keeps a role from going by an address that anybody could have signed up with.
func checkProved(b *storage.Buyer, namedAs string) error {
	if b.EmailVerified || !strings.Contains(namedAs, "@") {
		return nil
	}
	problem := "has not proved this address, so anybody could have signed up with it; if you are sure of the account, name it by its id, "
	return &registry.Invalid{Field: "buyer", Problem: problem + string(b.ID)}
}

// UpdateBuyer disables or enables a buyer.
func (s *Service) UpdateBuyer(ctx context.Context, name string, in BuyerInput) (Buyer, error) {
	b, err := s.Buyer(ctx, name, None{})
	if err != nil || in.Disabled == nil {
		return b, err
	}
	b.Disabled = *in.Disabled
	return b, s.Store.SetBuyerDisabled(audited(ctx, "buyer."+changeOf(in.Disabled), string(b.ID)), b.ID, b.Disabled)
}

// A Link signs in whoever has it, once.
type Link struct {
	URL     string    `json:"url"`
	Expires time.Time `json:"expires"`
}

// RecoveryInput adjusts a recovery link.
type RecoveryInput struct {
	ResetFactors bool `json:"reset_factors,omitempty"`
}

// recoveryLink is for the local command line alone: with it, an operator could act as the buyer.
func (s *Service) recoveryLink(ctx context.Context, name string, in RecoveryInput) (Link, error) {
	b, err := s.Buyer(ctx, name, None{})
	if err != nil {
		return Link{}, err
	}
	if b.Disabled {
		return Link{}, &registry.Invalid{Field: "buyer", Problem: "is disabled; enable the account first"}
	}
	address, err := s.Accounts.RecoveryLink(ctx, b.ID, in.ResetFactors)
	return Link{address, s.Store.Now().Add(account.TicketLife)}, s.audit(ctx, "buyer.recover", string(b.ID), err)
}

// MailRecovery mails a recovery link to a buyer's proved address. The operator never sees it.
func (s *Service) MailRecovery(ctx context.Context, name string, _ None) (None, error) {
	b, err := s.Buyer(ctx, name, None{})
	if err != nil {
		return None{}, err
	}
	if s.Accounts.Mail == nil || !b.EmailVerified || b.Disabled {
		return None{}, &registry.Invalid{Field: "buyer", Problem: "must be enabled and have a proved address, and the server needs --smtp-url; otherwise use `idp buyer recover`"}
	}
	err = s.Accounts.MailRecoveryLink(ctx, b.ID, b.Email)
	return None{}, s.audit(ctx, "buyer.mail-recovery", string(b.ID), err)
}
