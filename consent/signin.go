package consent

import (
	"errors"
	"slices"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/acr"
	"github.com/ucpidp/ucp-idp/storage"
)

// ErrSignInUnmet means that the buyer must sign in again, or more strongly, before answering.
var ErrSignInUnmet = errors.New("the sign-in is too old or too weak")

const (
	// stepUpLife is how long a step-up satisfies the max_age that it was given for.
	stepUpLife = time.Minute
	// readingTime is how long a buyer may take between signing in on demand and answering.
	readingTime = 10 * time.Minute
)

// A Shortfall says what a sign-in lacks, in rising order of what it takes to make up for it.
type Shortfall int

// The shortfalls.
const (
	Met Shortfall = iota
	NeedsRecent
	NeedsTwoFactors
	NeedsPasskey
)

// shortfall compares a sign-in with a demand. A sign-in made in answer to the
// demand is recent, even for a max_age of zero.
func shortfall(d storage.Demand, in storage.SignIn, now time.Time) Shortfall {
	age := now.Sub(in.Time)
	answered := !d.Asked.IsZero() && in.Time.After(d.Asked) && age <= readingTime
	switch weak := !acr.AtLeast(in.ACR, d.ACR); {
	case weak && d.ACR == acr.Passkey:
		return NeedsPasskey
	case weak:
		return NeedsTwoFactors
	case d.MaxAge != nil && in.Undated:
		return NeedsRecent
	case d.MaxAge != nil && age.Seconds() > float64(*d.MaxAge) && !answered:
		return NeedsRecent
	}
	return Met
}

// signInFor returns the sign-in that a grant reports, if one meets the demand:
// the family's step-up at this business, else the one behind the token.
func signInFor(d storage.Demand, x *storage.Exchange) (storage.SignIn, bool) {
	f := x.Subject.Family
	d.Asked = time.Time{}
	if i := slices.IndexFunc(f.StepUps, func(up storage.StepUp) bool { return up.Business == x.Business.ID }); i >= 0 {
		up := f.StepUps[i]
		relaxed := d
		if x.Now.Sub(up.Time) <= stepUpLife && !stricterAge(d, up.Demand) {
			relaxed.MaxAge = nil
		}
		if shortfall(relaxed, up.SignIn, x.Now) == Met {
			return up.SignIn, true
		}
	}
	return f.SignIn, shortfall(d, f.SignIn, x.Now) == Met
}

func stricterAge(d, than storage.Demand) bool {
	return d.MaxAge != nil && (than.MaxAge == nil || *d.MaxAge < *than.MaxAge)
}

// merge returns the demand that satisfies both, and whether it asks more than old.
func merge(old, d storage.Demand) (merged storage.Demand, stricter bool) {
	merged = old
	if stricterAge(d, old) {
		merged.MaxAge = d.MaxAge
		merged.Asked = d.Asked
		stricter = true
	}
	if !acr.AtLeast(old.ACR, d.ACR) {
		merged.ACR = d.ACR
		merged.Asked = d.Asked
		stricter = true
	}
	return merged, stricter
}
