package consent

import (
	"context"
	"errors"
	"slices"

	"github.com/ucpidp/ucp-idp/storage"
)

// Each no to a business leaves a refusal, which no standing consent overrides.
// The buyer can still approve the business by name, for one platform at a time.

// Withdraw ends one platform's consent for a business, and voids its open approval.
// The refusal stands even if the platform has been disconnected meanwhile.
func (s *Service) Withdraw(ctx context.Context, by *storage.Session, platform storage.ClientID, business storage.BusinessID) error {
	return s.store.End(ctx, by, func([]*storage.Client) storage.Ending {
		return storage.Ending{Business: business, Platforms: []storage.ClientID{platform}}
	})
}

// WithdrawEverywhere ends every platform's consent for a business, and the sign-in on its own site.
func (s *Service) WithdrawEverywhere(ctx context.Context, by *storage.Session, business storage.BusinessID) error {
	return s.store.End(ctx, by, func(linked []*storage.Client) storage.Ending {
		return everywhere(linked, business)
	})
}

// Block withdraws a business everywhere, and keeps platforms from asking for it.
func (s *Service) Block(ctx context.Context, by *storage.Session, business storage.BusinessID) error {
	return s.store.End(ctx, by, func(linked []*storage.Client) storage.Ending {
		e := everywhere(linked, business)
		e.Block = true
		return e
	})
}

// Unblock lets platforms ask for a business again. It restores no consent, and the refusal stays.
func (s *Service) Unblock(ctx context.Context, by *storage.Session, business storage.BusinessID) error {
	return s.store.Unblock(ctx, by, business)
}

// Disconnect ends a link with all that it holds. To disconnect a business's own
// client refuses that business; to disconnect a platform refuses none.
func (s *Service) Disconnect(ctx context.Context, by *storage.Session, client storage.ClientID) error {
	return s.store.End(ctx, by, func(linked []*storage.Client) storage.Ending { return disconnection(linked, client) })
}

// DisconnectFor is Disconnect at the operator's wish.
func (s *Service) DisconnectFor(ctx context.Context, buyer storage.BuyerID, client storage.ClientID) error {
	return s.store.EndFor(ctx, buyer, func(linked []*storage.Client) storage.Ending { return disconnection(linked, client) })
}

// WithdrawFor is Withdraw at the operator's wish or, without a platform, WithdrawEverywhere.
func (s *Service) WithdrawFor(ctx context.Context, buyer storage.BuyerID, platform storage.ClientID, business storage.BusinessID) error {
	return s.store.EndFor(ctx, buyer, func(linked []*storage.Client) storage.Ending {
		if platform == "" {
			return everywhere(linked, business)
		}
		return storage.Ending{Business: business, Platforms: []storage.ClientID{platform}}
	})
}

func disconnection(linked []*storage.Client, client storage.ClientID) storage.Ending {
	for _, c := range linked {
		if c.ID == client {
			return storage.Ending{Links: []storage.ClientID{c.ID}, Business: c.Business}
		}
	}
	return storage.Ending{}
}

func everywhere(linked []*storage.Client, business storage.BusinessID) storage.Ending {
	e := storage.Ending{Business: business}
	for _, c := range linked {
		if c.IsPlatform() {
			e.Platforms = append(e.Platforms, c.ID)
		} else if c.Business == business {
			e.Links = append(e.Links, c.ID)
		}
	}
	return e
}

// addAnswer adds the buyer's answer on one business to a change. An answer that gives nothing is a refusal.
func addAnswer(change *storage.LinkChange, c *storage.Consent) {
	change.Consents = append(change.Consents, c)
	if c.Given.IsZero() {
		change.Refused = append(change.Refused, c.Business)
	}
}

// DeclineLate stores a no to businesses whose page can no longer be answered: it has expired, a party is
// disabled, a standing consent has overtaken it, or the buyer has allowed it and takes that back. It
// leaves what the page showed as already given, and reports whether there was anything else.
func (s *Service) DeclineLate(ctx context.Context, by *storage.Session, platform storage.ClientID, shown []Choice) (declined bool, _ error) {
	if len(shown) == 0 {
		return s.declineSiteLate(ctx, by, platform)
	}
	shown = filter(shown, func(c Choice) bool { return !c.Held || c.Undo || !c.Adds().IsEmpty() })
	if len(shown) == 0 {
		return false, nil
	}
	err := s.store.ChangeLink(ctx, by, platform, businessesOf(shown), func(st *storage.LinkState) (change storage.LinkChange, _ error) {
		for _, rel := range slices.Concat(st.Relations, st.Disabled) {
			if choice, _ := choiceFor(shown, rel.Business.ID); choice.Held {
				addAnswer(&change, takeAway(st, rel, choice.Adds()))
			} else {
				addAnswer(&change, declineBusiness(st, rel))
			}
			change.EndStepUps = append(change.EndStepUps, rel.Business.ID)
		}
		return change, nil
	})
	if !errors.Is(err, storage.ErrNotFound) {
		return true, err
	}
	// The platform is disabled or not linked, so it has no request that could be told, and no consent that could be narrowed.
	for _, choice := range shown {
		if choice.Held && !choice.Undo {
			continue
		}
		declined = true
		if err := s.Withdraw(ctx, by, platform, choice.Business); err != nil && !errors.Is(err, storage.ErrNotFound) {
			return true, err
		}
	}
	return declined, nil
}

// takeAway narrows a consent, and declines the scopes that it takes.
func takeAway(st *storage.LinkState, rel storage.Relation, taken Access) *storage.Consent {
	if live(rel.Consent, rel.Business, st.Now) {
		c := *rel.Consent
		c.Scopes = without(c.Scopes, taken.Scopes)
		c.Claims = without(c.Claims, taken.Claims)
		c.Full = c.Full && !taken.Full
		rel.Consent = &c
	}
	return declineMore(st, rel, taken.Scopes, false)
}

// declineSiteLate refuses the business whose own client asked for a first link, as [Service.Decline] does.
func (s *Service) declineSiteLate(ctx context.Context, by *storage.Session, id storage.ClientID) (declined bool, _ error) {
	client, err := s.store.Client(ctx, id)
	if err != nil || client.IsPlatform() {
		return false, err
	}
	err = s.store.End(ctx, by, func(linked []*storage.Client) storage.Ending {
		declined = !slices.ContainsFunc(linked, func(c *storage.Client) bool { return c.ID == id })
		if !declined {
			return storage.Ending{}
		}
		return storage.Ending{Business: client.Business}
	})
	return declined, err
}
