package consent

import (
	"errors"
	"slices"
	"time"

	"github.com/ucpidp/ucp-idp/storage"
)

// ErrChanged means that a business moved, or was withdrawn or blocked, after the page was shown.
var ErrChanged = errors.New("the business changed after the page was shown")

// An Option is one tick box.
type Option struct {
	Name   string
	Ticked bool
	// Asked is set for a scope that the platform wants and does not have yet,
	// and for a claim that the business requires.
	Asked bool
}

// An Offer is what a page shows for one business.
type Offer struct {
	Business *storage.Business
	Claims   []Option
	Scopes   []Option
	// Full is offered at a business that declares no scopes.
	Full *Option
	// Held is the live consent, if there is one.
	Held    *storage.Consent
	Blocked bool
	// Approval names the approval that asks for it, if one does.
	Approval string
}

// Access is what a consent allows and shares.
type Access struct {
	Scopes []string
	Claims []string
	Full   bool
}

// A Choice is the buyer's answer to an [Offer].
type Choice struct {
	Business storage.BusinessID
	// Epoch, Held and Asked repeat what the page showed: the business's epoch,
	// whether it had a live consent, and the scopes that started ticked. Those
	// that come back unticked are declined.
	Epoch int
	Held  bool
	Asked []string

	Allow  bool
	Claims []string
	Scopes []string
	Full   bool
	// Ends replaces the end date if it is not nil. The zero time means none.
	Ends *time.Time
	// Approval repeats the offer's, and Before is what the page showed as already given, if it says.
	Approval string
	Before   *Access
	// Undo is set if the buyer has seen this allowed, and takes it back.
	Undo bool
}

// Adds returns what a choice, or the request behind it, has beyond what was given before.
func (c Choice) Adds() Access {
	if c.Before == nil {
		return Access{}
	}
	return Access{
		Scopes: without(union(c.Scopes, c.Asked), c.Before.Scopes),
		Claims: without(c.Claims, c.Before.Claims),
		Full:   c.Full && !c.Before.Full,
	}
}

// IsEmpty reports whether it holds nothing.
func (a Access) IsEmpty() bool { return len(a.Scopes) == 0 && len(a.Claims) == 0 && !a.Full }

// offer ticks what the buyer has already given, the wanted scopes and the
// required claims. With all, it ticks every scope of a first consent.
func offer(rel storage.Relation, wanted []string, all bool, now time.Time) Offer {
	b := rel.Business
	o := Offer{Business: rel.Business, Blocked: rel.Blocked}
	var claims, scopes []string
	full := all
	if live(rel.Consent, b, now) {
		o.Held = rel.Consent
		claims = rel.Consent.Claims
		wanted = missing(rel.Consent, b, wanted)
		scopes, full = Approved(rel.Consent, b)
	} else if all {
		wanted = union(wanted, b.Scopes)
	}
	o.Claims = options(claimNames, claims, required(b))
	if b.DeclaresScopes() {
		o.Scopes = options(b.Scopes, scopes, wanted)
		return o
	}
	o.Scopes = options(union(scopes, wanted), scopes, wanted)
	o.Full = &Option{Ticked: full}
	return o
}

func options(names, held, asked []string) []Option {
	list := make([]Option, len(names))
	for i, name := range names {
		has := slices.Contains(held, name)
		wants := slices.Contains(asked, name)
		list[i] = Option{Name: name, Ticked: has || wants, Asked: wants}
	}
	return list
}

// give turns a choice into a consent.
func give(st *storage.LinkState, rel storage.Relation, choice Choice) (*storage.Consent, error) {
	b := rel.Business
	if rel.Blocked || choice.Business != b.ID || choice.Epoch != b.Epoch || !st.Client.CanReach(b.ID) {
		return nil, ErrChanged
	}
	c := blank(st, rel)
	c.Given = st.Now
	c.Epoch = b.Epoch
	if live(rel.Consent, b, st.Now) {
		c.Given = rel.Consent.Given
		c.Ends = rel.Consent.Ends
	} else if choice.Held {
		return nil, ErrChanged
	}
	if choice.Ends != nil {
		c.Ends = *choice.Ends
	}
	c.Claims = intersect(claimNames, choice.Claims)
	c.Scopes = intersect(b.Scopes, choice.Scopes)
	if !b.DeclaresScopes() {
		c.Scopes = choice.Scopes
		c.Full = choice.Full
	}
	c.Declines = filter(c.Declines, func(d storage.Decline) bool { return d.Scope != "" && !slices.Contains(c.Scopes, d.Scope) })
	declineScopes(c, missing(c, b, choice.Asked), st.Now)
	return c, nil
}

// blank returns a consent that allows nothing, and remembers recent refusals.
func blank(st *storage.LinkState, rel storage.Relation) *storage.Consent {
	return &storage.Consent{
		Buyer:    st.Buyer.ID,
		Client:   st.Client.ID,
		Business: rel.Business.ID,
		Declines: recentDeclines(rel.Consent, st.Now),
	}
}

// declineBusiness refuses a business, and ends any consent for it.
func declineBusiness(st *storage.LinkState, rel storage.Relation) *storage.Consent {
	c := blank(st, rel)
	c.Declines = []storage.Decline{{Time: st.Now}}
	return c
}

// declineMore refuses what was asked, and leaves a live consent as it is.
func declineMore(st *storage.LinkState, rel storage.Relation, asked []string, stepUp bool) *storage.Consent {
	if !live(rel.Consent, rel.Business, st.Now) {
		return declineBusiness(st, rel)
	}
	c := *rel.Consent
	c.Declines = recentDeclines(&c, st.Now)
	declineScopes(&c, missing(&c, rel.Business, asked), st.Now)
	if stepUp {
		c.Declines = append(c.Declines, storage.Decline{StepUp: true, Time: st.Now})
	}
	return &c
}

func declineScopes(c *storage.Consent, scopes []string, now time.Time) {
	c.Declines = filter(c.Declines, func(d storage.Decline) bool { return !slices.Contains(scopes, d.Scope) })
	for _, scope := range scopes {
		c.Declines = append(c.Declines, storage.Decline{Scope: scope, Time: now})
	}
}

func choiceFor(choices []Choice, business storage.BusinessID) (Choice, bool) {
	if i := slices.IndexFunc(choices, func(c Choice) bool { return c.Business == business }); i >= 0 {
		return choices[i], true
	}
	return Choice{}, false
}
