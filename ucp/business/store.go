package business

import (
	"context"
	"time"
)

// A Use is one presentation of a grant.
type Use struct {
	// Issuer and ID are the grant's iss and jti.
	Issuer, ID string
	IssuedAt   time.Time
	// Until is the time after which the grant is refused anyway, and may be forgotten.
	Until time.Time
}

// A ReplayStore makes each grant work once.
type ReplayStore interface {
	// Use records a use and reports whether it is the first. It must be atomic
	// across all of the business's replicas, and hold across restarts.
	Use(context.Context, Use) (first bool, err error)
}

// A Token is what one of the business's access tokens stands for.
type Token struct {
	Identity
	// Account is what [Config.Account] returned, and Platform is the [Platform.ID] that it was issued to.
	Account, Platform string
	Scopes            []string
	// Family is for direct OAuth, to name the refresh token that a token came from.
	Family  string
	Expires time.Time
	// Claims is set by [Hosted] alone. It holds every claim, such as email and address.
	Claims map[string]any
}

// A Filter selects the tokens that agree with all its fields that are not zero.
// [Server.Revoke] sets at least one of Subject, Account and Family.
type Filter struct {
	Issuer, Subject, AuthorizedParty string
	Account, Platform, Family        string
	// IssuedUntil keeps to tokens whose grant was issued at this time or before.
	IssuedUntil time.Time
}

// Match reports whether the filter selects a token.
func (f Filter) Match(t *Token) bool {
	fits := func(want, have string) bool { return want == "" || want == have }
	return fits(f.Issuer, t.Issuer) && fits(f.Subject, t.Subject) && fits(f.AuthorizedParty, t.AuthorizedParty) &&
		fits(f.Account, t.Account) && fits(f.Platform, t.Platform) && fits(f.Family, t.Family) &&
		(f.IssuedUntil.IsZero() || !t.IssuedAt.After(f.IssuedUntil))
}

// A TokenStore keeps tokens by their digests. It never sees a token itself.
type TokenStore interface {
	Put(ctx context.Context, digest string, t *Token) error
	// Get returns nil, and no error, for an unknown digest. It may return an expired token.
	Get(ctx context.Context, digest string) (*Token, error)
	Delete(ctx context.Context, digest string) error
	DeleteMatching(ctx context.Context, f Filter) error
}
