package consent

import (
	"context"
	"slices"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/storage"
)

// maxDemands bounds the token families that wait on one approval.
const maxDemands = 20

// Pending is the error for a request that waits for the buyer.
type Pending struct {
	// Approval is the id of the approval that the buyer can answer.
	Approval  string
	Remaining time.Duration
}

func (*Pending) Error() string { return "the buyer has yet to approve this request" }

// A need is what a request lacks.
type need struct {
	consent bool
	scopes  []string
	// all is set for a first consent that names no scope.
	all bool
	// demand is set if the sign-in is too old or too weak.
	demand *storage.Demand
}

func needOf(r Request, x *storage.Exchange) need {
	n := need{consent: !live(x.Consent, x.Business, x.Now), scopes: r.Scopes}
	if !n.consent {
		n.scopes = missing(x.Consent, x.Business, r.Scopes)
	} else if len(r.Scopes) == 0 {
		n.scopes = x.Business.Scopes
		n.all = true
	}
	if _, ok := signInFor(r.Demand, x); !ok {
		n.demand = &storage.Demand{MaxAge: r.Demand.MaxAge, ACR: r.Demand.ACR, Asked: x.Now}
	}
	return n
}

func (n need) refusedBy(d storage.Decline) bool {
	switch {
	case d.StepUp:
		return n.demand != nil
	case d.Scope != "":
		return slices.Contains(n.scopes, d.Scope)
	}
	return n.consent
}

// addTo returns the open approval, widened to hold the need, or a new one.
func (n need) addTo(x *storage.Exchange) (a *storage.Approval, changed bool) {
	if a = x.Approval; a == nil {
		changed = true
		a = &storage.Approval{
			Buyer:    x.Subject.Buyer.ID,
			Client:   x.Client.ID,
			Business: x.Business.ID,
			ID:       secret.New(""),
			Expires:  x.Now.Add(approvalLife),
		}
	}
	if len(without(n.scopes, a.Scopes)) > 0 {
		changed = true
		a.Scopes = union(a.Scopes, n.scopes)
		if len(a.Scopes) > MaxScopes {
			a.Scopes = n.scopes
		}
	}
	if n.all && !a.All {
		changed = true
		a.All = true
	}
	if n.demand == nil {
		return a, changed
	}
	family := x.Subject.Family.ID
	old, waiting := a.Demands[family]
	if merged, stricter := merge(old, *n.demand); stricter && (waiting || len(a.Demands) < maxDemands) {
		if a.Demands == nil {
			a.Demands = map[storage.FamilyID]storage.Demand{}
		}
		changed = true
		a.Demands[family] = merged
	}
	return a, changed
}

// A Question is an approval as its buyer sees it.
type Question struct {
	Client *storage.Client
	Offer  Offer
	// Time is when it was shown. The answer covers no demand made later.
	Time time.Time
	// StepUp is set if the platform waits for a sign-in, and Unmet says how the session falls short of it.
	StepUp bool
	Unmet  Shortfall
}

// Question reads one of the buyer's approvals and changes nothing.
func (s *Service) Question(ctx context.Context, by *storage.Session, id string) (*Question, error) {
	a, err := s.store.Approval(ctx, by.Buyer, id)
	if err != nil {
		return nil, err
	}
	st, err := s.store.LinkState(ctx, by, a.Client, []storage.BusinessID{a.Business})
	if err != nil {
		return nil, err
	}
	rel, err := asking(st, id)
	if err != nil {
		return nil, err
	}
	q := &Question{Client: st.Client, Offer: offer(rel, rel.Approval.Scopes, rel.Approval.All, st.Now), Time: st.Now}
	for _, d := range rel.Approval.Demands {
		q.StepUp = true
		q.Unmet = max(q.Unmet, shortfall(d, by.SignIn, st.Now))
	}
	return q, nil
}

func asking(st *storage.LinkState, id string) (storage.Relation, error) {
	if len(st.Relations) == 0 || st.Relations[0].Approval == nil || st.Relations[0].Approval.ID != id {
		return storage.Relation{}, storage.ErrNotFound
	}
	return st.Relations[0], nil
}

// AnswerApproval stores the buyer's answer to the question shown at that time.
func (s *Service) AnswerApproval(ctx context.Context, by *storage.Session, id string, shown time.Time, choice Choice) error {
	a, err := s.store.Approval(ctx, by.Buyer, id)
	if err != nil {
		return err
	}
	return s.store.ChangeLink(ctx, by, a.Client, []storage.BusinessID{a.Business}, func(st *storage.LinkState) (change storage.LinkChange, _ error) {
		rel, err := asking(st, id)
		if err != nil {
			return change, err
		}
		if !choice.Allow {
			addAnswer(&change, declineMore(st, rel, choice.Asked, len(rel.Approval.Demands) > 0))
			return change, nil
		}
		for family, d := range rel.Approval.Demands {
			if d.Asked.After(shown) {
				continue
			}
			if shortfall(d, by.SignIn, st.Now) != Met {
				return change, ErrSignInUnmet
			}
			change.StepUps = append(change.StepUps,
				storage.StepUp{Family: family, Business: a.Business, SignIn: by.SignIn, Demand: d, Time: st.Now})
		}
		c, err := give(st, rel, choice)
		change.Consents = []*storage.Consent{c}
		return change, err
	})
}
