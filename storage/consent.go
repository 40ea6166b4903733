package storage

import (
	"slices"
	"time"
)

// A Consent is a buyer's word on one platform and one business. The record
// outlasts a withdrawal or a decline, to mark that the buyer has spoken.
type Consent struct {
	Buyer    BuyerID    `json:"buyer"`
	Client   ClientID   `json:"client"`
	Business BusinessID `json:"business"`
	// Given is zero unless the consent stands.
	Given  time.Time `json:"given,omitzero"`
	Epoch  int       `json:"epoch,omitempty"`
	Claims []string  `json:"claims,omitempty"`
	Scopes []string  `json:"scopes,omitempty"`
	// Full is set if it was shown and given as full access, at a business that declares no scopes.
	Full bool      `json:"full_access,omitempty"`
	Ends time.Time `json:"ends,omitzero"`
	// Declines holds the buyer's recent refusals.
	Declines []Decline `json:"declines,omitempty"`
}

// A Decline is a refusal of a scope, of a step-up or, with neither, of the business.
type Decline struct {
	Scope  string    `json:"scope,omitempty"`
	StepUp bool      `json:"step_up,omitempty"`
	Time   time.Time `json:"time"`
}

// putConsent stores a consent, closes its approval and tells the buyer what changed.
func (tx *tx) putConsent(c *Consent, detail string) {
	key := consents.KeyOf(c)
	old := consents.get(tx, key...)
	stood := old != nil && !old.Given.IsZero()
	consents.put(tx, c)
	approvals.clear(tx, under(key...))

	entry := Activity{Buyer: c.Buyer, Client: c.Client, Business: c.Business, Detail: detail}
	switch {
	case c.Given.IsZero() && stood:
		entry.Kind = ConsentWithdrawn
		tx.announce(AccessEnded, c.Buyer, c.Client, tx.told(old))
	case c.Given.IsZero() && len(c.Declines) > 0 && c.Declines[0].Time.Equal(tx.now):
		entry.Kind = ConsentDeclined
	case c.Given.IsZero():
		return
	case !stood || !old.Given.Equal(c.Given):
		entry.Kind = ConsentGiven
	case !slices.Equal(old.Claims, c.Claims) || !slices.Equal(old.Scopes, c.Scopes) || old.Full != c.Full || !old.Ends.Equal(c.Ends):
		entry.Kind = ConsentChanged
	default:
		return
	}
	tx.record(entry)
}
