package consent

import (
	"context"
	"errors"
	"slices"

	"github.com/ucpidp/ucp-idp/storage"
)

// A Receipt says what an Allow gave a client, besides its consents.
type Receipt struct {
	Code storage.IssuedCode
	// Linked is set if it made the link, and Standing if it gave a standing consent.
	Linked, Standing bool
	// Own holds the OpenID scopes that it added for the client itself.
	Own []string
}

func receiptOf(st *storage.LinkState, change storage.LinkChange) Receipt {
	code := change.Code
	r := Receipt{
		Code:   storage.IssuedCode{Digest: code.Digest, Client: code.Client, Issued: st.Now, SignedIn: code.SignIn.Time},
		Linked: st.Link == nil,
	}
	before := storage.Link{}
	if st.Link != nil {
		before = *st.Link
	}
	if change.Link != nil {
		r.Standing = before.Standing == nil && change.Link.Standing != nil
		r.Own = without(change.Link.Scopes, before.Scopes)
	}
	return r
}

// TakeBack undoes what a receipt names. If the platform is disabled, so that its link cannot be narrowed, the link ends.
func (s *Service) TakeBack(ctx context.Context, by *storage.Session, r Receipt) error {
	err := s.store.CancelCode(ctx, by, r.Code)
	if err == nil && !r.Linked && (r.Standing || len(r.Own) > 0) {
		err = s.narrowLink(ctx, by, r)
	}
	if errors.Is(err, storage.ErrNotFound) || err == nil && r.Linked {
		return s.Disconnect(ctx, by, r.Code.Client)
	}
	return err
}

func (s *Service) narrowLink(ctx context.Context, by *storage.Session, r Receipt) error {
	err := s.store.ChangeLink(ctx, by, r.Code.Client, nil, func(st *storage.LinkState) (storage.LinkChange, error) {
		link := *st.Link
		link.Scopes = without(link.Scopes, r.Own)
		if r.Standing {
			link.Standing = nil
		}
		return storage.LinkChange{Link: &link}, nil
	})
	if err != nil || !r.Standing {
		return err
	}
	return s.endGivenByStanding(ctx, by, r)
}

// endGivenByStanding ends the consents that the receipt's standing consent has led to.
func (s *Service) endGivenByStanding(ctx context.Context, by *storage.Session, r Receipt) error {
	platform := r.Code.Client
	isFromIt := func(c *storage.Consent) bool { return c != nil && c.ByStanding && !c.Given.Before(r.Code.Issued) }
	next := storage.Selection{Client: platform, Limit: 500}
	for more := true; more; {
		o, err := s.store.Select(ctx, by.Buyer, next)
		if err != nil {
			return err
		}
		var ids []storage.BusinessID
		for _, c := range filter(o.Consents, isFromIt) {
			ids = append(ids, c.Business)
		}
		err = s.store.ChangeLink(ctx, by, platform, ids, func(st *storage.LinkState) (change storage.LinkChange, _ error) {
			for _, rel := range slices.Concat(st.Relations, st.Disabled) {
				if isFromIt(rel.Consent) {
					change.Consents = append(change.Consents, blank(st, rel))
				}
			}
			return change, nil
		})
		if err != nil {
			return err
		}
		next.After, more = o.Unread[platform]
	}
	return nil
}
