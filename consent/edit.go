package consent

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/ucpidp/ucp-idp/storage"
)

// A Holding is a live consent with its business.
type Holding struct {
	Consent  *storage.Consent
	Business *storage.Business
}

// Holdings returns a buyer's live consents, in order of the businesses' names.
func Holdings(o *storage.Overview) []Holding {
	var list []Holding
	for _, c := range o.Consents {
		if b := o.Businesses[c.Business]; b != nil && !b.Removing && live(c, b, o.Now) {
			list = append(list, Holding{c, b})
		}
	}
	slices.SortFunc(list, func(a, b Holding) int {
		return cmp.Or(strings.Compare(a.Business.Listing, b.Business.Listing), cmp.Compare(a.Consent.Client, b.Consent.Client))
	})
	return list
}

// Offers returns the pages on which a buyer, unasked, gives or changes a linked
// platform's consents. A live consent is shown exactly as it is.
func (s *Service) Offers(ctx context.Context, by *storage.Session, platform storage.ClientID, ids []storage.BusinessID) (*storage.Client, []Offer, error) {
	st, err := s.store.LinkState(ctx, by, platform, ids)
	if err != nil {
		return nil, nil, err
	}
	if st.Link == nil || !st.Client.IsPlatform() {
		return nil, nil, storage.ErrNotFound
	}
	st.Relations = filter(st.Relations, func(rel storage.Relation) bool { return st.Client.CanReach(rel.Business.ID) })
	offers := make([]Offer, len(st.Relations))
	for i, rel := range st.Relations {
		offers[i] = offer(rel, nil, true, st.Now)
		if offers[i].Held != nil {
			for j, claim := range offers[i].Claims {
				offers[i].Claims[j].Ticked = slices.Contains(rel.Consent.Claims, claim.Name)
			}
		}
	}
	return st.Client, offers, nil
}

// Give stores the allowed choices as a linked platform's consents. Nobody asked
// for them, so what is unticked does not count as declined.
func (s *Service) Give(ctx context.Context, by *storage.Session, platform storage.ClientID, choices []Choice) error {
	choices = filter(choices, func(c Choice) bool { return c.Allow })
	ids := make([]storage.BusinessID, len(choices))
	for i, c := range choices {
		ids[i] = c.Business
		choices[i].Asked = nil
	}
	return s.store.ChangeLink(ctx, by, platform, ids, func(st *storage.LinkState) (change storage.LinkChange, _ error) {
		if len(st.Relations) < len(ids) {
			return change, ErrChanged
		}
		for i, rel := range st.Relations {
			c, err := give(st, rel, choices[i])
			if err != nil {
				return change, err
			}
			change.Consents = append(change.Consents, c)
		}
		return change, nil
	})
}

// OwnOptions returns the tick boxes for what a linked client knows about the buyer for itself.
func OwnOptions(l *storage.Link) []Option { return options(l.Scopes, l.Scopes, nil) }

// EditLink keeps, of what a client knows for itself, only these OpenID scopes,
// and gives or, with nil, ends its standing consent. The consents that a
// standing one has already led to stay as they are.
func (s *Service) EditLink(ctx context.Context, by *storage.Session, client storage.ClientID, own []string, standing *storage.Standing) error {
	return s.store.ChangeLink(ctx, by, client, nil, func(st *storage.LinkState) (storage.LinkChange, error) {
		link := *st.Link
		link.Scopes = intersect(link.Scopes, own)
		link.Standing = s.cleanStanding(st, standing)
		return storage.LinkChange{Link: &link}, nil
	})
}
