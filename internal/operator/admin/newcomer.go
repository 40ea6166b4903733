package admin

import (
	"context"
	"errors"
	"fmt"

	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/service/account"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/storage"
)

// InvitationInput names somebody who is to have an account.
type InvitationInput struct {
	Email string `json:"email"`
	Name  string `json:"name,omitempty"`
}

// An Invitation is a new account.
type Invitation struct {
	ID    storage.BuyerID `json:"id"`
	Email string          `json:"email"`
	// Mailed is set if the buyer was told by mail. Otherwise the local command line gets a URL to pass on.
	Mailed bool   `json:"mailed"`
	URL    string `json:"url,omitempty"`
}

// InviteBuyer makes an account that has no way in yet, and tells its address if it can.
func (s *Service) InviteBuyer(ctx context.Context, _ string, in InvitationInput) (Invitation, error) {
	email, err := account.CleanEmail(in.Email)
	if err != nil {
		return Invitation{}, &registry.Invalid{Field: "email", Problem: "must be an address such as ada@example.com"}
	}
	name, err := text.Name(in.Name)
	if err != nil {
		return Invitation{}, &registry.Invalid{Field: "name", Problem: err.Error()}
	}
	b, mailed, err := s.Accounts.Invite(ctx, email, name)
	if errors.Is(err, account.ErrEmailTaken) {
		return Invitation{}, fmt.Errorf("a buyer with that address %w", storage.ErrExists)
	} else if err != nil {
		return Invitation{}, err
	}
	invitation := Invitation{ID: b.ID, Email: b.Email, Mailed: mailed}
	if !mailed && actorOf(ctx) == commandLine {
		invitation.URL, err = s.Accounts.InvitationLink(ctx, b.ID)
	}
	return invitation, s.audit(ctx, "buyer.add", string(b.ID), err)
}

// BatchSize is the most buyers in a [BuyerBatch].
const BatchSize = 1000

// A BuyerBatch is part of an import.
type BuyerBatch struct {
	Buyers []account.Newcomer `json:"buyers"`
	DryRun bool               `json:"dry_run"`
	// First is set on the batch for which the audit log gets its entry.
	First bool `json:"first"`
}

// BatchResult holds the positions of the buyers who have an account already.
type BatchResult struct {
	Taken []int `json:"taken"`
}

// importBuyers is for the local command line alone: with it, an operator could make an account in anybody's name, and know its password.
func (s *Service) importBuyers(ctx context.Context, _ string, in BuyerBatch) (BatchResult, error) {
	if len(in.Buyers) > BatchSize {
		return BatchResult{}, &registry.Invalid{Field: "buyers", Problem: "are more than 1,000"}
	}
	if in.First && !in.DryRun {
		ctx = audited(ctx, "buyer.import", "")
	}
	taken, err := s.Accounts.Import(ctx, in.Buyers, in.DryRun)
	return BatchResult{Taken: taken}, err
}
