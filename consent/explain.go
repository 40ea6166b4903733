package consent

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/storage"
)

// An Explanation says what [Service.Decide] would answer. It is no permit, so nothing can be signed with it.
type Explanation struct {
	// Verdict is nil for a grant, and otherwise Decide's error.
	Verdict error
	// Why is for the operator. It says more than a platform is told.
	Why string
	// Client and Business are nil if they are unknown.
	Client   *storage.Client
	Business *storage.Business
	// Scopes, Full and Claims are what a grant would hold. Claims has names, and no values.
	Scopes []string
	Full   bool
	Claims []string
}

// Explain puts a request through the real decision, with the platform's most recent token, and stores nothing.
func (s *Service) Explain(ctx context.Context, buyer storage.BuyerID, r Request) (Explanation, error) {
	facts, err := s.store.Rehearse(ctx, buyer, r.Client, r.Target)
	if err != nil {
		return Explanation{}, err
	}
	permit, settlement, verdict := s.decideUncovered(r, &facts.Exchange)
	e := Explanation{Verdict: verdict, Client: facts.Client, Business: facts.Business}
	if verdict != nil {
		e.Why = s.whyNot(r, facts, verdict)
		return e, nil
	}
	e.Scopes = permit.terms.Scopes
	e.Full = permit.terms.Full
	e.Claims = permit.terms.Consent.Claims
	e.Why = "The buyer's consent of " + permit.terms.Consent.Given.Format(time.DateOnly) + " covers the request."
	if settlement.Consent != nil {
		e.Why = "The buyer's standing consent covers the business, which they have never refused."
	}
	if facts.Business.Hosted && !facts.Business.Admits(facts.Client) {
		e.Why += " But the business does not admit this platform, so its hosted server would refuse the grant."
	}
	return e, nil
}

func (s *Service) whyNot(r Request, x *storage.Rehearsal, verdict error) string {
	switch {
	case errors.Is(verdict, ErrNotPlatform):
		return whyNoPlatform(x.Client)
	case errors.Is(verdict, ErrSubject):
		return whyNoSubject(x)
	case errors.Is(verdict, ErrAmbiguousTarget):
		return "That name fits more than one business. The platform must send the exact issuer."
	case x.Business == nil:
		return "No business has that issuer or site."
	case errors.Is(verdict, ErrUnknownTarget):
		return "The business is disabled."
	case errors.Is(verdict, ErrUndeclaredScope):
		return "The business does not declare " + strings.Join(without(r.Scopes, x.Business.Scopes), ", ") + "."
	case x.Blocked:
		return "The buyer has blocked the business. Only they can unblock it."
	case errors.Is(verdict, ErrDenied):
		return fmt.Sprintf("The buyer declined this in the last %.0f minutes. After that the platform may ask again.", declineLife.Minutes())
	case errors.Is(verdict, ErrTooManyApprovals):
		return "The platform already has as many requests waiting for this buyer as it may."
	}
	return whyUncovered(r, &x.Exchange) + s.whyNoStanding(&x.Exchange) + " The buyer would be asked."
}

func whyNoPlatform(c *storage.Client) string {
	switch {
	case c == nil:
		return "No client has that id."
	case c.Disabled:
		return "The platform is disabled."
	}
	return "That is a business's own client, which gets no grants."
}

func whyNoSubject(x *storage.Rehearsal) string {
	switch {
	case x.Buyer.Disabled:
		return "The buyer's account is disabled."
	case !x.Linked:
		return "The buyer has not linked the platform at this provider, or has disconnected it."
	}
	return "The platform's tokens for the buyer have expired, were revoked, or ended with a recovery of the account. It must link again."
}

func whyUncovered(r Request, x *storage.Exchange) string {
	c := x.Consent
	switch {
	case c == nil && !x.Refused:
		return "The buyer has not consented to the business for this platform."
	case c == nil:
		return "The buyer has no consent for the business with this platform, and once refused it."
	case c.Given.IsZero():
		return "The consent was declined or withdrawn, or has ended."
	case c.Epoch != x.Business.Epoch:
		return "The consent ended when the business moved, or its consents were ended."
	case !live(c, x.Business, x.Now):
		return "The consent reached its end date."
	case len(missing(c, x.Business, r.Scopes)) > 0:
		return "The consent does not cover " + strings.Join(missing(c, x.Business, r.Scopes), ", ") + "."
	}
	return "The buyer's sign-in is too old or too weak for the request."
}

func (s *Service) whyNoStanding(x *storage.Exchange) string {
	switch {
	case s.Standing(x.Link) == nil || x.Consent != nil:
		return ""
	case x.Refused:
		return " A standing consent overrides no refusal."
	case x.Returned:
		return " The standing consent does not apply, since another business once had this issuer or site."
	}
	return " The standing consent does not cover all that is asked or required."
}
