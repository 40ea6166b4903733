package admin

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/storage"
)

// A Proposal is a manager's request to change what buyers trust. An empty field stays as it is.
type Proposal struct {
	// ID is new whenever the request changes.
	ID       string             `json:"id"`
	Business storage.BusinessID `json:"business"`
	Name     string             `json:"name"`
	Site     string             `json:"site"`
	Issuer   string             `json:"issuer"`
	LogoURL  string             `json:"logo_url"`
	Created  time.Time          `json:"created"`
}

func (s *Service) proposalView(p *storage.Proposal) Proposal {
	return Proposal{
		ID:       p.ID,
		Business: p.Business,
		Name:     p.Name,
		Site:     p.Site,
		Issuer:   p.Issuer,
		LogoURL:  s.logoURL(p.Logo),
		Created:  p.Created,
	}
}

// Proposals lists the requests that wait.
func (s *Service) Proposals(ctx context.Context, q storage.Query) (List[Proposal], error) {
	return listOf(ctx, q, s.Store.Proposals, s.proposalView)
}

// ProposalOf returns a business's request, or nil.
func (s *Service) ProposalOf(ctx context.Context, business storage.BusinessID) (*Proposal, error) {
	p, err := s.Store.Proposal(ctx, business)
	if errors.Is(err, storage.ErrNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	return new(s.proposalView(p)), nil
}

// ProposalAnswer answers the request that the operator saw, and no later one.
type ProposalAnswer struct {
	ID      string `json:"id"`
	Approve bool   `json:"approve"`
	// EndConsents is needed as for any other move of a business.
	EndConsents bool `json:"end_consents,omitempty"`
}

// AnswerProposal approves or rejects a business's request.
func (s *Service) AnswerProposal(ctx context.Context, name string, in ProposalAnswer) (Business, error) {
	b, err := s.findBusiness(ctx, name)
	if err != nil {
		return Business{}, err
	}
	p, err := s.Store.Proposal(ctx, b.ID)
	if err != nil {
		return Business{}, named(err, "request of", b.Name)
	}
	if p.ID != strings.TrimSpace(in.ID) {
		return Business{}, &registry.Invalid{Field: "request", Problem: "has changed since you saw it; look at it again"}
	}
	action := "request.reject"
	how := storage.ProposalRejected
	if in.Approve {
		how = storage.ProposalAccepted
		action = "request.approve"
		if err := s.Registry.Accept(audited(ctx, "business.update", string(b.ID)+" "+cmp.Or(p.Issuer, b.Issuer)), p, in.EndConsents); err != nil {
			return Business{}, err
		}
	}
	if err := s.Store.CloseProposal(audited(ctx, action, string(b.ID)), p, how); err != nil {
		return Business{}, err
	}
	return s.Business(ctx, string(b.ID), None{})
}
