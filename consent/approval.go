package consent

import (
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
			RemindAt: x.Now.Add(remindAfter),
		}
	}
	if !isPending(a, x.Now) {
		changed = true
		renew(a, x.Now)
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

// deadlineOf returns when an approval ends for its platform, which must not learn that it is kept for longer.
func deadlineOf(a *storage.Approval) time.Time {
	if a.Deadline.IsZero() {
		return a.Expires
	}
	return a.Deadline
}

// isPending reports whether an approval, which may be nil, is open as its platform sees it.
func isPending(a *storage.Approval, now time.Time) bool { return a != nil && now.Before(deadlineOf(a)) }

// renew makes a kept approval a new one for its platform, which asks for nothing yet.
func renew(a *storage.Approval, now time.Time) {
	a.ID = secret.New("")
	a.Deadline = now.Add(approvalLife)
	a.Scopes = nil
	a.All = false
	a.Demands = nil
	if a.Expires.Before(a.Deadline) { // The time for which its reminder kept it is over.
		a.Expires = a.Deadline
		a.RemindAt = now.Add(remindAfter)
	}
}
