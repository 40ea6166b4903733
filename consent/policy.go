package consent

import (
	"slices"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/acr"
	"github.com/ucpidp/ucp-idp/storage"
)

// policyLeeway is the time that a platform has, beyond a scope's max_token_age, to fetch the token and use it.
const policyLeeway = 10 * time.Second

// meets applies a scope's policy to a sign-in. No sign-in meets a min_acr that the IdP does not know.
func meets(in storage.SignIn, p storage.Policy, now time.Time) bool {
	strong := p.MinACR == "" || slices.Contains(acr.All(), p.MinACR) && acr.AtLeast(in.ACR, p.MinACR)
	twoFactors := !p.RequireMFA || slices.Contains(in.AMR, "mfa")
	recent := p.MaxAge == 0 || now.Before(tooOldAt(in, p))
	return strong && twoFactors && recent
}

func tooOldAt(in storage.SignIn, p storage.Policy) time.Time {
	if in.Undated {
		return time.Unix(0, 0)
	}
	return time.Unix(in.Time.Unix()+p.MaxAge, 0).Add(policyLeeway)
}

// policyDeadline returns when a sign-in becomes too old for one of the scopes, or zero for never.
func policyDeadline(b *storage.Business, scopes []string, in storage.SignIn) (deadline time.Time) {
	for _, scope := range scopes {
		p := b.Policies[scope]
		if p.MaxAge > 0 && (deadline.IsZero() || tooOldAt(in, p).Before(deadline)) {
			deadline = tooOldAt(in, p)
		}
	}
	return deadline
}

// WithPolicies returns a demand that also asks for the sign-in that these scopes of a hosted business
// need. For a request that names none, it asks for the strength without which no scope would be left.
func WithPolicies(d storage.Demand, b *storage.Business, scopes []string) storage.Demand {
	if len(scopes) == 0 {
		d, _ = merge(d, storage.Demand{ACR: weakestStrength(b), Asked: d.Asked})
	}
	for _, scope := range scopes {
		p := b.Policies[scope]
		needed := storage.Demand{ACR: strengthFor(p), Asked: d.Asked}
		if p.MaxAge > 0 {
			needed.MaxAge = &p.MaxAge
		}
		d, _ = merge(d, needed)
	}
	return d
}

func strengthFor(p storage.Policy) string {
	if p.RequireMFA && !acr.AtLeast(p.MinACR, acr.TwoFactors) {
		return acr.TwoFactors
	}
	return p.MinACR
}

func weakestStrength(b *storage.Business) (weakest string) {
	for i, scope := range b.Scopes {
		needed := strengthFor(b.Policies[scope])
		if i == 0 || !acr.AtLeast(needed, weakest) {
			weakest = needed
		}
	}
	return weakest
}
