package consent

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/ucpidp/ucp-idp/storage"
)

// The reasons for which a hosted business's server gives no token.
var (
	ErrEnded        = errors.New("the consent behind it has ended")
	ErrNoScopeLeft  = errors.New("the consent, or the sign-in behind it, allows none of the scopes")
	ErrMissingClaim = errors.New("missing required claim")
)

// judgeHosted is the invariant for a hosted business's tokens. It asks judge, and can only
// narrow that answer: to the family's scopes, to the wanted ones, and by each scope's policy.
func judgeHosted(wanted []string, x *storage.Exchange) (*Permit, error) {
	permit, err := judge(Request{}, x)
	if err != nil {
		return nil, ErrEnded
	}
	f := x.Subject.Family
	if !x.Business.Admits(x.Client) || !x.Consent.Given.Equal(f.Hosted.ConsentGiven) {
		return nil, ErrEnded
	}
	terms := &permit.terms
	terms.Scopes = intersect(f.Scopes, terms.Scopes)
	if len(wanted) > 0 {
		terms.Scopes = intersect(wanted, terms.Scopes)
	}
	terms.Scopes = filter(terms.Scopes, func(scope string) bool { return meets(terms.SignIn, x.Business.Policies[scope], x.Now) })
	terms.Until = policyDeadline(x.Business, terms.Scopes, terms.SignIn)
	return permit, nil
}

// judgeNewToken refuses a token that would have none of the scopes that were asked for.
func judgeNewToken(wanted []string, x *storage.Exchange) (*Permit, error) {
	permit, err := judgeHosted(wanted, x)
	if err != nil {
		return nil, err
	}
	if len(permit.terms.Scopes) == 0 && len(wanted)+len(x.Subject.Family.Scopes) > 0 {
		return nil, ErrNoScopeLeft
	}
	return permit, nil
}

// DecideBearer answers a platform that brings a hosted business's grant to its server. The
// grant describes its family. It is not counted as a use, since the grant already was.
func (s *Service) DecideBearer(ctx context.Context, described *storage.Family, wanted []string) (*Permit, error) {
	x, err := s.loadHosted(ctx, described, "")
	if err != nil {
		return nil, err
	}
	permit, err := judgeNewToken(wanted, x)
	if err != nil {
		return nil, err
	}
	if lacking := without(required(x.Business), permit.terms.Claims.names()); len(lacking) > 0 {
		return nil, fmt.Errorf("%w: %s", ErrMissingClaim, lacking[0])
	}
	return permit, nil
}

// Review returns what a hosted business's access token, with this digest, allows now. That is no permit to sign.
func (s *Service) Review(ctx context.Context, described *storage.Family, token string) (Terms, error) {
	x, err := s.loadHosted(ctx, described, token)
	if err != nil {
		return Terms{}, err
	}
	permit, err := judgeHosted(nil, x)
	if err != nil {
		return Terms{}, err
	}
	return permit.terms, nil
}

func (s *Service) loadHosted(ctx context.Context, described *storage.Family, token string) (*storage.Exchange, error) {
	x, err := s.store.LoadHosted(ctx, described, token)
	if errors.Is(err, storage.ErrNotFound) {
		return nil, ErrEnded
	}
	return x, err
}

// Issued is the result of redeeming a code or rotating a refresh token.
type Issued struct {
	*storage.Subject
	// Permit is set if the family is a hosted business's, whose access token is yet to be signed.
	Permit *Permit
}

// Redeem is [storage.Store.RedeemCode], with the decision that a hosted business's code needs.
func (s *Service) Redeem(ctx context.Context, digest string, issue storage.Issue, check func(*storage.Code) error) (Issued, error) {
	return s.issue(issue, func(issue storage.Issue) (*storage.Subject, error) {
		return s.store.RedeemCode(ctx, digest, issue, check)
	})
}

// Refresh is [storage.Store.RotateRefreshToken], with the decision that a hosted business's family needs.
func (s *Service) Refresh(ctx context.Context, presented string, grace time.Duration, issue storage.Issue, check func(*storage.Family) error) (Issued, error) {
	return s.issue(issue, func(issue storage.Issue) (*storage.Subject, error) {
		return s.store.RotateRefreshToken(ctx, presented, grace, issue, check)
	})
}

// issue decides inside the write, so that a refusal uses up neither a code nor a refresh token.
func (s *Service) issue(issue storage.Issue, write func(storage.Issue) (*storage.Subject, error)) (Issued, error) {
	var permit *Permit
	issue.DecideHosted = func(x *storage.Exchange) (err error) {
		permit, err = judgeNewToken(issue.Scopes, x)
		return err
	}
	subject, err := write(issue)
	if err != nil {
		return Issued{}, err
	}
	if permit != nil {
		s.tally.add(permit.terms)
	}
	return Issued{Subject: subject, Permit: permit}, nil
}
