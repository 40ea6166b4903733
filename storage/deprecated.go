package storage

import (
	"context"
	"slices"
)

// These operations remain for the programs that call them. The IdP's own rules are in package consent.

// Withdraw ends one consent and voids its open approval.
//
// Deprecated: Use Service.Withdraw in package consent.
func (s *Store) Withdraw(ctx context.Context, by *Session, client ClientID, business BusinessID) error {
	return s.endOnLink(ctx, by, client, Ending{Business: business, Platforms: []ClientID{client}})
}

// Disconnect ends a link with its tokens, codes, approvals and consents.
//
// Deprecated: Use Service.Disconnect in package consent.
func (s *Store) Disconnect(ctx context.Context, by *Session, client ClientID) error {
	return s.endOnLink(ctx, by, client, Ending{Links: []ClientID{client}})
}

// WithdrawEverywhere ends the buyer's consents for a business on every
// platform, and the sign-in on the business's own site.
//
// Deprecated: Use Service.WithdrawEverywhere in package consent.
func (s *Store) WithdrawEverywhere(ctx context.Context, by *Session, business BusinessID) error {
	return s.endOnEveryLink(ctx, by, Ending{Business: business})
}

// Block withdraws a business everywhere and keeps platforms from asking for it.
//
// Deprecated: Use Service.Block in package consent.
func (s *Store) Block(ctx context.Context, by *Session, business BusinessID) error {
	return s.endOnEveryLink(ctx, by, Ending{Business: business, Block: true})
}

func (s *Store) endOnLink(ctx context.Context, by *Session, client ClientID, e Ending) error {
	var isLinked bool
	err := s.End(ctx, by, func(linked []*Client) Ending {
		isLinked = slices.ContainsFunc(linked, func(c *Client) bool { return c.ID == client })
		if !isLinked {
			return Ending{}
		}
		return e
	})
	if err != nil {
		return err
	}
	if !isLinked {
		return ErrNotFound
	}
	return s.finishJobs(ctx, string(by.Buyer))
}

func (s *Store) endOnEveryLink(ctx context.Context, by *Session, base Ending) error {
	return s.End(ctx, by, func(linked []*Client) Ending {
		e := base
		for _, c := range linked {
			e.Platforms = append(e.Platforms, c.ID)
			if c.Business == e.Business {
				e.Links = append(e.Links, c.ID)
			}
		}
		return e
	})
}
