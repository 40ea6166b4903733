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
	Expires           time.Time
}

// A TokenStore keeps tokens by their digests. It never sees a token itself.
type TokenStore interface {
	Put(ctx context.Context, digest string, t *Token) error
	// Get returns nil, and no error, for an unknown digest. It may return an expired token.
	Get(ctx context.Context, digest string) (*Token, error)
	Delete(ctx context.Context, digest string) error
	// DeleteFunc deletes those of one buyer's tokens that match.
	DeleteFunc(ctx context.Context, issuer, subject string, match func(*Token) bool) error
}
