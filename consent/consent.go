// Package consent holds the rules of the IdP, and knows nothing of HTTP or JWTs.
//
// The invariant: a grant is signed only if, when the request is decided, this
// buyer has a live consent for this platform and this business, and the grant
// holds nothing that the consent does not cover. [Service.Decide] is the one
// function that decides this, and a [Permit] is its answer. The tokens of a hosted
// business need a permit from the same judgement, with further conditions (hosted.go).
//
// Consents come to be in three ways. The buyer answers an authorization
// (authorization.go) or an approval (approval.go), or edits the account
// (edit.go): each shows an [Offer] and takes back a [Choice]. A standing consent
// is such a choice made ahead of time (standing.go). The ways to say no are in end.go.
package consent

import (
	"slices"
	"time"

	"github.com/ucpidp/ucp-idp/storage"
)

// Limits on what a platform may ask.
const (
	MaxScopes     = 100
	MaxBusinesses = 50
	maxApprovals  = 50
)

const (
	approvalLife = 30 * time.Minute
	// remindAfter is how long an approval may go unseen before its buyer is mailed.
	remindAfter = 2 * time.Minute
	// declineLife is how long a platform must take no for an answer.
	declineLife = 10 * time.Minute
)

// Options adjust the rules.
type Options struct {
	// Standing lets buyers approve every business in the directory at once.
	Standing bool
}

// A Service applies the rules to a store.
type Service struct {
	store *storage.Store
	opts  Options
	tally tally
}

// New returns a Service. Its owner must call [Service.FlushUses] regularly.
func New(store *storage.Store, opts Options) *Service {
	return &Service{store: store, opts: opts}
}

// live reports whether a consent, which may be nil, holds at this time.
func live(c *storage.Consent, b *storage.Business, now time.Time) bool {
	return c != nil && !c.Given.IsZero() && c.Epoch == b.Epoch && (c.Ends.IsZero() || now.Before(c.Ends))
}

// Approved returns what a consent allows at a business as it is today: the
// approved scopes that it still declares, or full access if it declares none.
// So a business that changes its scopes can only narrow a consent.
func Approved(c *storage.Consent, b *storage.Business) (scopes []string, full bool) {
	return declared(b, c.Scopes), c.Full && !b.DeclaresScopes()
}

// declared keeps the scopes that a business knows. One that declares none may know any.
func declared(b *storage.Business, scopes []string) []string {
	if !b.DeclaresScopes() {
		return scopes
	}
	return intersect(scopes, b.Scopes)
}

// missing returns the wanted scopes that a live consent does not cover. No scope implies another.
func missing(c *storage.Consent, b *storage.Business, wanted []string) []string {
	approved, full := Approved(c, b)
	if full {
		return nil
	}
	return without(wanted, approved)
}

// recentDeclines returns the refusals that still bind the platform.
func recentDeclines(c *storage.Consent, now time.Time) []storage.Decline {
	if c == nil {
		return nil
	}
	return filter(c.Declines, func(d storage.Decline) bool { return now.Sub(d.Time) < declineLife })
}

func filter[T any](list []T, keep func(T) bool) (kept []T) {
	for _, item := range list {
		if keep(item) {
			kept = append(kept, item)
		}
	}
	return kept
}

func intersect(a, b []string) []string {
	return filter(a, func(s string) bool { return slices.Contains(b, s) })
}

func without(a, b []string) []string {
	return filter(a, func(s string) bool { return !slices.Contains(b, s) })
}

func union(a, b []string) []string { return slices.Concat(a, without(b, a)) }
