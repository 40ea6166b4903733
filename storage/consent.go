package storage

import (
	"slices"
	"time"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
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
	// Era is set by the store, which tells by it whether the record still belongs to the link.
	Era int `json:"era,omitempty"`
	// ByStanding is set while it is as a standing consent gave it.
	ByStanding bool `json:"by_standing,omitempty"`
}

// A Decline is a refusal of a scope, of a step-up or, with neither, of the business.
type Decline struct {
	Scope  string    `json:"scope,omitempty"`
	StepUp bool      `json:"step_up,omitempty"`
	Time   time.Time `json:"time"`
}

// A consent that is stored as given has not been announced as ended. So whatever
// deletes, empties or replaces one announces it.

// putConsents stores consents on a buyer's links. It closes their approvals, and
// tells the buyer and the businesses what changed.
func (tx *tx) putConsents(b *Buyer, on []*Link, list []*Consent, detail string) {
	list = consents.distinct(list)
	keys := fieldOf(list, func(c *Consent) []string { return consents.KeyOf(c) })
	stored := mapBy(consents.getAll(tx, keys), (*Consent).pair)
	linkWith := mapBy(on, func(l *Link) ClientID { return l.Client })
	var entries []Activity
	var news []*Event
	for _, c := range list {
		c.Era = b.Era
		old := stored[c.pair()]
		if old.isGiven() && (!linkWith[c.Client].holdsConsent(old) || !c.keepsAllOf(old)) {
			news = append(news, tx.endOf(old))
		}
		if !linkWith[c.Client].holdsConsent(old) {
			old = nil
		}
		if kind := tx.activityOf(old, c); kind != "" {
			entries = append(entries, Activity{
				Buyer:    b.ID,
				Kind:     kind,
				Client:   c.Client,
				Business: c.Business,
				Detail:   detail,
			})
		}
	}
	consents.put(tx, list...)
	approvals.removeKeys(tx, keys)
	tx.record(entries...)
	tx.announce(news)
}

// pair tells one of a buyer's consents from the others.
func (c *Consent) pair() [2]string { return [2]string{string(c.Client), string(c.Business)} }

func (c *Consent) isGiven() bool { return c != nil && !c.Given.IsZero() }

// keepsAllOf reports whether a consent is an older one still, as wide or wider.
func (c *Consent) keepsAllOf(old *Consent) bool {
	switch {
	case !c.Given.Equal(old.Given) || c.Epoch != old.Epoch:
		return false
	case !containsAll(c.Claims, old.Claims):
		return false
	case c.Full:
		return true
	}
	return !old.Full && containsAll(c.Scopes, old.Scopes)
}

func containsAll(list, wanted []string) bool {
	return !slices.ContainsFunc(wanted, func(s string) bool { return !slices.Contains(list, s) })
}

// activityOf says what the buyer did in replacing a consent, which may be nil. It returns "" for nothing.
func (tx *tx) activityOf(old, c *Consent) ActivityKind {
	switch {
	case !c.isGiven() && old.isGiven():
		return ConsentWithdrawn
	case !c.isGiven() && len(c.Declines) > 0 && c.Declines[0].Time.Equal(tx.now):
		return ConsentDeclined
	case !c.isGiven():
		return ""
	case !old.isGiven() || !old.Given.Equal(c.Given):
		return ConsentGiven
	case !slices.Equal(old.Claims, c.Claims) || !slices.Equal(old.Scopes, c.Scopes) || old.Full != c.Full || !old.Ends.Equal(c.Ends):
		return ConsentChanged
	}
	return ""
}

// endOf returns the event for a consent that ends or shrinks now, or has passed its end date.
func (tx *tx) endOf(c *Consent) *Event {
	if c.Ends.IsZero() || tx.now.Before(c.Ends) {
		return tx.cause().ofConsent(AccessEnded, c)
	}
	lapse := cause{id: tx.nextID(), time: c.Ends, initiator: byPolicy, bulk: true}
	return lapse.ofConsent(AccessEnded, c)
}

// emptied returns what remains of a consent that has ended.
func (c *Consent) emptied() *Consent {
	return &Consent{Buyer: c.Buyer, Client: c.Client, Business: c.Business, Declines: c.Declines, Era: c.Era}
}

// endLapsedConsents announces a batch of the consents that have passed their end date, and returns how many.
func (tx *tx) endLapsedConsents() int {
	lapsed := consents.scan(tx, table.Range{Index: "ends", Until: tx.now, Limit: batchSize})
	given := slices.DeleteFunc(slices.Clone(lapsed), func(c *Consent) bool { return !c.isGiven() })
	tx.announce(tx.sayDeleted(fieldOf(given, tx.endOf)))
	consents.put(tx, fieldOf(lapsed, (*Consent).emptied)...)
	return len(lapsed)
}
