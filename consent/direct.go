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
	if len(a.Scopes) == 0 {
		change.Code.Scopes, _ = Approved(c, rel.Business)
	}
	return nil
}
