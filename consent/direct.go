package consent

import "github.com/ucpidp/ucp-idp/storage"

// isDirect reports whether a platform asked a hosted business's own server, in what UCP calls direct OAuth.
func isDirect(a *storage.Authorization) bool { return a.Hosted.Business != "" }

// bindToConsent makes a direct authorization's code rest on the consent that a change leaves for its business.
func bindToConsent(a *storage.Authorization, st *storage.LinkState, change storage.LinkChange) error {
	if len(st.Relations) != 1 {
		return ErrChanged
	}
	rel := st.Relations[0]
	c := consentAfter(change, rel)
	if !live(c, rel.Business, st.Now) {
		return ErrChanged
	}
	change.Code.Hosted = a.Hosted
	change.Code.Hosted.ConsentGiven = c.Given
	if len(a.Scopes) == 0 || a.Hosted.KeepGranted {
		change.Code.Scopes, _ = Approved(c, rel.Business)
	}
	return nil
}

// redeemTime is what a client needs to get from the buyer's Allow to its token.
const redeemTime = policyLeeway / 2

// shortfallAt compares a sign-in with all that an authorization needs. However long the buyer
// has been reading, a direct one's code must reach the token endpoint within its scopes' max_token_age.
func shortfallAt(a *storage.Authorization, st *storage.LinkState, in storage.SignIn) Shortfall {
	lacking := shortfall(a.Demand, in, st.Now)
	if lacking != Met || !isDirect(a) || len(st.Relations) != 1 {
		return lacking
	}
	b := st.Relations[0].Business
	scopes := a.Scopes
	if len(scopes) == 0 {
		scopes = b.Scopes
	}
	deadline := policyDeadline(b, scopes, in)
	if !deadline.IsZero() && deadline.Sub(st.Now) < redeemTime {
		return NeedsRecent
	}
	return Met
}
