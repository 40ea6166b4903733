package storage

import (
	"context"
	"time"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// A Proposal is a manager's wish to change what buyers trust about a business. It
// waits for the operator. An empty field stays as it is.
type Proposal struct {
	Business BusinessID `json:"business"`
	// ID is new at each change, so that the operator approves what they saw.
	ID      string    `json:"id"`
	Name    string    `json:"name,omitempty"`
	Site    string    `json:"site,omitempty"`
	Issuer  string    `json:"issuer,omitempty"`
	Logo    LogoID    `json:"logo,omitempty"`
	Created time.Time `json:"created"`
}

// Propose stores a proposal in place of the business's earlier one. Without an image, that one's logo carries over.
func (s *Store) Propose(ctx context.Context, p Proposal, image []byte) error {
	return s.write(ctx, func(tx *tx) error {
		if _, err := tx.presentBusiness(p.Business); err != nil {
			return err
		}
		p.ID = tx.nextID()
		p.Created = tx.now
		p.Logo = ""
		if earlier := proposals.get(tx, string(p.Business)); earlier != nil {
			p.Logo = earlier.Logo
		}
		if image != nil {
			p.Logo = tx.replaceLogo(p.Logo, image)
		}
		proposals.put(tx, &p)
		return nil
	})
}

// Proposal returns a business's proposal.
func (s *Store) Proposal(ctx context.Context, business BusinessID) (*Proposal, error) {
	return reading(ctx, s, func(tx *tx) (*Proposal, error) { return found(proposals.get(tx, string(business))) })
}

// Proposals lists the proposals, by business.
func (s *Store) Proposals(ctx context.Context, q Query) (Page[Proposal], error) {
	return proposals.page(ctx, s, table.Range{}, q, func(p *Proposal) string { return string(p.Business) })
}

// A Closing is how a proposal ends.
type Closing int

// The ways in which a proposal ends.
const (
	ProposalWithdrawn Closing = iota
	ProposalRejected
	ProposalAccepted
)

// CloseProposal deletes a proposal, unless it has changed since it was read. If it is accepted, its logo becomes the business's.
func (s *Store) CloseProposal(ctx context.Context, read *Proposal, how Closing) error {
	return s.write(ctx, func(tx *tx) error {
		b, err := tx.presentBusiness(read.Business)
		if err != nil {
			return err
		}
		p := proposals.get(tx, string(b.ID))
		if p == nil || p.ID != read.ID {
			return ErrNotFound
		}
		proposals.remove(tx, p)
		if how == ProposalAccepted && p.Logo != "" {
			tx.removeLogo(b.Logo)
			b.Logo = p.Logo
		} else {
			tx.removeLogo(p.Logo)
		}
		b.Rejected = how == ProposalRejected
		businesses.put(tx, b)
		return nil
	})
}

// removePortal deletes the few records that a business's portal keeps.
func (tx *tx) removePortal(b *Business) {
	if p := proposals.get(tx, string(b.ID)); p != nil {
		tx.removeLogo(p.Logo)
		proposals.remove(tx, p)
	}
	managers.clear(tx, where("business", string(b.ID)))
}
