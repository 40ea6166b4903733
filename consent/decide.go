package consent

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/ucpidp/ucp-idp/storage"
)

// The reasons for which an exchange is refused.
var (
	ErrNotPlatform      = errors.New("this client is not a platform")
	ErrSubject          = errors.New("the subject token is not valid for this platform")
	ErrUnknownTarget    = errors.New("no enabled business has this issuer or site")
	ErrAmbiguousTarget  = errors.New("the target fits more than one business; name it by its exact issuer")
	ErrUndeclaredScope  = errors.New("the business does not declare every scope that was asked for")
	ErrDenied           = errors.New("the buyer declined this request")
	ErrTooManyApprovals = errors.New("this link has 50 open approvals, which is the limit")

	errNotCovered = errors.New("no consent covers the request")
)

var errorCodes = map[error]string{
	ErrNotPlatform:      "unauthorized_client",
	ErrSubject:          "invalid_request",
	ErrUnknownTarget:    "invalid_target",
	ErrAmbiguousTarget:  "invalid_target",
	ErrUndeclaredScope:  "invalid_scope",
	ErrDenied:           "access_denied",
	ErrTooManyApprovals: "temporarily_unavailable",
}

// ErrorCode returns the OAuth error code for a refusal by [Service.Decide], or "" for any other error.
func ErrorCode(err error) string {
	if _, pending := errors.AsType[*Pending](err); pending {
		return "interaction_required"
	}
	for reason, code := range errorCodes {
		if errors.Is(err, reason) {
			return code
		}
	}
	return ""
}

// A Request is a platform's request for a grant.
type Request struct {
	storage.ExchangeQuery
	// Scopes are the business's scopes that are wanted. None means all that are approved.
	Scopes []string
	Demand storage.Demand
}

// A Case is a request with the facts that bear on it.
type Case struct {
	request Request
	facts   *storage.Exchange
}

// Open reads all the facts for a request in one transaction. They include the
// client, so that the caller can authenticate it before asking for a decision.
func (s *Service) Open(ctx context.Context, r Request) (*Case, error) {
	facts, err := s.store.LoadExchange(ctx, r.ExchangeQuery)
	if err != nil {
		return nil, err
	}
	return &Case{r, facts}, nil
}

// Client returns the client that the request names, or nil if there is none.
func (c *Case) Client() *storage.Client { return c.facts.Client }

// Business returns the business that the request names. It is nil if there is none, or the subject token does not work.
func (c *Case) Business() *storage.Business { return c.facts.Business }

// Binding returns the thumbprint of the key to which the subject token is bound,
// or "" for none, and whether it is a working token of this client at all.
func (c *Case) Binding() (thumbprint string, known bool) {
	if s := c.facts.Subject; s != nil && s.Family.Client == c.request.Client {
		return s.Token.Thumbprint, true
	}
	return "", false
}

// A Permit allows one grant, or one token of a hosted business. Only this package can fill one in.
type Permit struct{ terms Terms }

// Terms are all that a grant or a token may say.
type Terms struct {
	Time     time.Time
	Buyer    storage.BuyerID
	Platform storage.ClientID
	Business *storage.Business
	SignIn   storage.SignIn
	Claims   Claims
	Scopes   []string
	// Full means that the grant is not limited to Scopes.
	Full bool

	// Family is the token family that asked, and Consent is the consent that allowed it.
	Family  *storage.Family
	Consent *storage.Consent
	// Client is the record of Platform.
	Client *storage.Client
	// Until, if set, is when a sign-in becomes too old for one of a hosted business's scopes.
	Until time.Time
}

// Terms returns what the permit allows.
func (p *Permit) Terms() Terms { return p.terms }

// Decide answers an authenticated platform's request for a grant. It returns a
// permit, a [*Pending] that the buyer can answer, or a refusal.
func (s *Service) Decide(ctx context.Context, c *Case) (*Permit, error) {
	permit, verdict := judge(c.request, c.facts)
	if errors.Is(verdict, errNotCovered) {
		err := s.store.SettleExchange(ctx, c.request.ExchangeQuery, func(x *storage.Exchange) (toStore storage.Settlement) {
			permit, toStore, verdict = s.decideUncovered(c.request, x)
			return toStore
		})
		if err != nil {
			return nil, err
		}
	}
	if verdict != nil {
		return nil, verdict
	}
	s.tally.add(permit.terms)
	return permit, nil
}

// judge is the invariant.
func judge(r Request, x *storage.Exchange) (*Permit, error) {
	switch {
	case x.Client == nil || x.Client.Disabled || !x.Client.IsPlatform():
		return nil, ErrNotPlatform
	case x.Subject == nil || x.Subject.Family.Client != x.Client.ID:
		return nil, ErrSubject
	case x.Ambiguous:
		return nil, ErrAmbiguousTarget
	case x.Business == nil || x.Business.Disabled:
		return nil, ErrUnknownTarget
	case len(declared(x.Business, r.Scopes)) < len(r.Scopes):
		return nil, ErrUndeclaredScope
	case x.Blocked:
		return nil, ErrDenied
	case !live(x.Consent, x.Business, x.Now) || len(missing(x.Consent, x.Business, r.Scopes)) > 0:
		return nil, errNotCovered
	}
	signIn, ok := signInFor(r.Demand, x)
	if !ok {
		return nil, errNotCovered
	}
	terms := Terms{
		Time:     x.Now,
		Buyer:    x.Subject.Buyer.ID,
		Platform: x.Client.ID,
		Business: x.Business,
		SignIn:   signIn,
		Claims:   disclose(x.Subject.Buyer, x.Consent.Claims),
		Scopes:   r.Scopes,
		Family:   x.Subject.Family,
		Consent:  x.Consent,
		Client:   x.Client,
	}
	if len(r.Scopes) == 0 {
		terms.Scopes, terms.Full = Approved(x.Consent, x.Business)
	}
	return &Permit{terms}, nil
}

// decideUncovered judges again, inside a write, and finds what to do about a request
// that is still not covered. A permit from here counts only after the commit.
func (s *Service) decideUncovered(r Request, x *storage.Exchange) (*Permit, storage.Settlement, error) {
	permit, err := judge(r, x)
	if !errors.Is(err, errNotCovered) {
		return permit, storage.Settlement{}, err
	}
	if c := s.fromStanding(x); c != nil {
		assumed := *x
		assumed.Consent = c
		if permit, err := judge(r, &assumed); err == nil {
			return permit, storage.Settlement{Consent: c}, nil
		}
	}
	need := needOf(r, x)
	if slices.ContainsFunc(recentDeclines(x.Consent, x.Now), need.refusedBy) {
		return nil, storage.Settlement{}, ErrDenied
	}
	pendingOnes := filter(x.OpenApprovals, func(a *storage.Approval) bool { return isPending(a, x.Now) })
	if !isPending(x.Approval, x.Now) && len(pendingOnes) >= maxApprovals {
		return nil, storage.Settlement{}, ErrTooManyApprovals
	}
	approval, changed := need.addTo(x)
	pending := &Pending{approval.ID, deadlineOf(approval).Sub(x.Now)}
	if !changed {
		approval = nil
	}
	return nil, storage.Settlement{Approval: approval}, pending
}
