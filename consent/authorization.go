package consent

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/storage"
	"github.com/ucpidp/ucp-idp/ucp"
)

const (
	codeLife = time.Minute
	// maxInherited bounds the earlier consents that a proposal lists.
	maxInherited = 100
)

// ErrMustAsk means that an authorization cannot pass without the consent page.
var ErrMustAsk = errors.New("the buyer must be asked")

// A Proposal is an authorization as one buyer sees it.
type Proposal struct {
	Client *storage.Client
	// Own lists the OpenID scopes by which the client asks about the buyer for itself.
	Own    []Option
	Offers []Offer
	// Inherited and Standing are the other access that the link already holds.
	Inherited []Holding
	Standing  *storage.Standing
	// MoreInherited is set if the link may hold more consents than Inherited lists.
	MoreInherited bool
	// StandingOffered is set if the buyer may give a standing consent here.
	StandingOffered bool
	// Blocked is set if the client belongs to a business that the buyer has blocked.
	Blocked bool
	Unmet   Shortfall
	// Settled is set if the buyer has agreed to all of this before, so that the consent page can be skipped.
	Settled bool
}

// Propose works out what to ask the buyer, and changes nothing.
func (s *Service) Propose(ctx context.Context, by *storage.Session, a *storage.Authorization) (*Proposal, error) {
	st, err := s.store.LinkState(ctx, by, a.Client, a.Businesses)
	if err != nil {
		return nil, err
	}
	own := intersect(claimScopes, a.Scopes)
	p := &Proposal{
		Client:  st.Client,
		Own:     options(own, nil, own),
		Blocked: st.Blocked,
		Unmet:   shortfallAt(a, st, by.SignIn),
		Settled: alreadyAgreed(a, st),
	}
	wish := wishOf(a)
	for _, rel := range st.Relations {
		p.Offers = append(p.Offers, offer(rel, wish, len(wish) == 0, st.Now))
	}
	if isDirect(a) { // Its tokens reach this one business, so the page is about nothing else.
		return p, nil
	}
	if st.Link != nil && !p.Settled {
		o, err := s.store.Select(ctx, by.Buyer, storage.Selection{Client: a.Client, Limit: maxInherited})
		if err != nil {
			return nil, err
		}
		p.Inherited = filter(Holdings(o), func(h Holding) bool { return !slices.Contains(a.Businesses, h.Business.ID) })
		_, p.MoreInherited = o.Unread[a.Client]
		p.Standing = s.Standing(st.Link)
	}
	p.StandingOffered = s.StandingAllowed(st.Client) && p.Standing == nil
	return p, nil
}

// wishOf returns the requested UCP scopes, which are a wish for the named businesses.
func wishOf(a *storage.Authorization) []string {
	return filter(a.Scopes, func(scope string) bool { return ucp.CapabilityOf(scope) != "" })
}

// alreadyAgreed reports whether the page can be skipped. It never can for a public
// client or a device, because anyone can claim such a client's id, or for a client
// that nobody has verified. Nor can it after a recovery, because a thief may have made the link.
func alreadyAgreed(a *storage.Authorization, st *storage.LinkState) bool {
	switch {
	case st.Link == nil || st.Blocked || a.AskConsent:
		return false
	case st.Client.Public || st.Client.Unverified() || a.IsDevice():
		return false
	case st.Link.DirectOnly && !isDirect(a):
		return false
	case st.Link.Generation != st.Buyer.Generation:
		return false
	case len(without(intersect(a.Scopes, claimScopes), st.Link.Scopes)) > 0:
		return false
	}
	wish := wishOf(a)
	for _, rel := range st.Relations {
		wished := declared(rel.Business, wish)
		if !live(rel.Consent, rel.Business, st.Now) || len(missing(rel.Consent, rel.Business, wished)) > 0 {
			return false
		}
		if isDirect(a) && len(without(required(rel.Business), rel.Consent.Claims)) > 0 {
			return false // A platform falls back to direct linking so that the buyer is asked for such a claim.
		}
	}
	return true
}

// An Answer is what the buyer ticked on the consent page.
type Answer struct {
	Own      []string
	Choices  []Choice
	Standing *storage.Standing
}

// An Outcome is the result of an allowed authorization.
type Outcome struct {
	// Code is for the client's redirect URI. A device has its own.
	Code string
	// Linked is the client, if the buyer had not linked it before.
	Linked *storage.Client
	// Gave is never nil after a success.
	Gave *Gift
}

// A Gift is what an answer gave the client that asked.
type Gift struct {
	Client   *storage.Client
	Consents []Holding
	Standing *storage.Standing
	Receipt  Receipt
}

// Allow stores the link and the consents, and makes the code. With a nil answer
// it stores only the code, and only if the buyer has agreed to all of it before.
func (s *Service) Allow(ctx context.Context, by *storage.Session, id string, answer *Answer) (Outcome, error) {
	out := Outcome{Code: secret.New(""), Gave: &Gift{}}
	err := s.store.AnswerAuthorization(ctx, by, id, func(a *storage.Authorization, st *storage.LinkState) (change storage.LinkChange, err error) {
		switch {
		case st.Blocked:
			return change, ErrChanged
		case shortfallAt(a, st, by.SignIn) != Met:
			return change, ErrSignInUnmet
		case answer != nil:
			if change, err = s.accept(a, st, answer); err != nil {
				return change, err
			}
		case !alreadyAgreed(a, st):
			return change, ErrMustAsk
		}
		out.Gave.Client = st.Client
		if answer != nil {
			out.Gave.Consents = given(st, change, answer.Choices)
		}
		if answer != nil && answer.Standing != nil {
			out.Gave.Standing = change.Link.Standing
		}
		out.Linked = nil
		if st.Link == nil {
			out.Linked = st.Client
		}
		change.Code = &storage.Code{
			Digest:      secret.DigestAt(string(a.Hosted.Business), out.Code),
			Buyer:       st.Buyer.ID,
			Client:      a.Client,
			Scopes:      granted(a, st, change),
			Asked:       filter(a.Scopes, func(scope string) bool { return GivesAccess(scope) || scope == "openid" }),
			SignIn:      by.SignIn,
			RedirectURI: a.RedirectURI,
			Challenge:   a.Challenge,
			Nonce:       a.Nonce,
			Thumbprint:  a.Thumbprint,
			Expires:     st.Now.Add(codeLife),
		}
		if a.IsDevice() {
			change.Code.Digest = a.DeviceCode
			change.Code.Device = true
			change.Code.Expires = a.Deadline
		}
		out.Gave.Receipt = receiptOf(st, change)
		if isDirect(a) {
			return change, bindToConsent(a, st, change)
		}
		return change, nil
	})
	if err != nil {
		return Outcome{}, err
	}
	return out, nil
}

func (s *Service) accept(a *storage.Authorization, st *storage.LinkState, answer *Answer) (storage.LinkChange, error) {
	change := storage.LinkChange{Link: s.acceptedLink(a, st, answer)}
	for _, rel := range st.Relations {
		choice, shown := choiceFor(answer.Choices, rel.Business.ID)
		if !shown {
			continue
		}
		c := declineBusiness(st, rel)
		if choice.Allow {
			var err error
			if c, err = give(st, rel, choice); err != nil {
				return change, err
			}
		}
		addAnswer(&change, c)
	}
	for _, rel := range st.Disabled {
		if choice, shown := choiceFor(answer.Choices, rel.Business.ID); shown && !choice.Allow {
			addAnswer(&change, declineBusiness(st, rel))
		}
	}
	return change, nil
}

// acceptedLink returns the link as an allowed authorization leaves it. A direct one, whose page
// shows nothing of the link, only makes sure that there is a link for its consent to hang on.
func (s *Service) acceptedLink(a *storage.Authorization, st *storage.LinkState, answer *Answer) *storage.Link {
	link := storage.Link{
		Buyer:      st.Buyer.ID,
		Client:     a.Client,
		Created:    st.Now,
		Generation: st.Buyer.Generation,
		DirectOnly: true,
	}
	if st.Link != nil {
		link = *st.Link
	}
	if isDirect(a) {
		return &link
	}
	link.DirectOnly = false
	link.Generation = st.Buyer.Generation
	shown := intersect(claimScopes, a.Scopes)
	link.Scopes = union(without(link.Scopes, shown), intersect(shown, answer.Own))
	if answer.Standing != nil {
		link.Standing = s.cleanStanding(st, answer.Standing)
	}
	return &link
}

// consentAfter returns the consent for a relation's business once a change is stored. It may be nil.
func consentAfter(change storage.LinkChange, rel storage.Relation) *storage.Consent {
	for _, c := range change.Consents {
		if c.Business == rel.Business.ID {
			return c
		}
	}
	return rel.Consent
}

// granted returns the requested scopes that the link holds after a change.
func granted(a *storage.Authorization, st *storage.LinkState, change storage.LinkChange) []string {
	link := st.Link
	if change.Link != nil {
		link = change.Link
	}
	held := union(without(OpenIDScopes(), claimScopes), link.Scopes)
	wished := wishOf(a)
	for _, rel := range st.Relations {
		c := consentAfter(change, rel)
		wish := declared(rel.Business, wished)
		if live(c, rel.Business, st.Now) {
			held = union(held, without(wish, missing(c, rel.Business, wish)))
		}
	}
	return intersect(a.Scopes, held)
}

// Deny is [Service.Decline] for a caller that does not know what the page showed.
func (s *Service) Deny(ctx context.Context, by *storage.Session, id string) error {
	return s.Decline(ctx, by, id, nil)
}

// Decline refuses an authorization. It leaves the consents that the page showed
// as already given, and refuses every other business that it named. So a consent
// that a standing one gave while the page was open ends.
func (s *Service) Decline(ctx context.Context, by *storage.Session, id string, shown []Choice) error {
	return s.store.AnswerAuthorization(ctx, by, id, func(a *storage.Authorization, st *storage.LinkState) (change storage.LinkChange, _ error) {
		for _, rel := range slices.Concat(st.Relations, st.Disabled) {
			if choice, ok := choiceFor(shown, rel.Business.ID); ok && !choice.Held {
				addAnswer(&change, declineBusiness(st, rel))
			} else {
				addAnswer(&change, declineMore(st, rel, declared(rel.Business, wishOf(a)), false))
			}
		}
		if st.Link != nil {
			return change, nil
		}
		change.Consents = nil // Without a link there are only the refusals to keep.
		if !st.Client.IsPlatform() {
			change.Refused = append(change.Refused, st.Client.Business)
		}
		return change, nil
	})
}
