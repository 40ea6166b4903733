package web

import (
	"context"
	"slices"

	"github.com/ucpidp/ucp-idp/consent"
	"github.com/ucpidp/ucp-idp/storage"
)

// A summary says, beside the Allow button, what the page has ticked.
type summary struct {
	offers []consent.Offer
	// own holds what the client asks to know for itself.
	own []consent.Option
	// standing is set if "any shop" is ticked.
	standing *storage.Standing
	// forSite is set for a business's own sign-in, which reaches no shop, and inherits if earlier access comes along.
	forSite, inherits bool
	// onlyStanding is set where the page does not show the shops that were allowed by name.
	onlyStanding bool
}

func tickedAccess(o consent.Offer) consent.Access {
	return consent.Access{Scopes: ticked(o.Scopes), Claims: ticked(o.Claims), Full: o.Full != nil && o.Full.Ticked}
}

func unblocked(offers []consent.Offer) []consent.Offer {
	return slices.DeleteFunc(slices.Clone(offers), func(o consent.Offer) bool { return o.Blocked })
}

// inAll returns all that any of the offers has ticked, with what the client learns for itself.
func (s summary) inAll() consent.Access {
	all := consent.Access{Claims: ticked(s.own)}
	if s.standing != nil {
		all.Scopes = slices.Clone(s.standing.Scopes)
		all.Claims = append(all.Claims, s.standing.Claims...)
	}
	for _, o := range unblocked(s.offers) {
		a := tickedAccess(o)
		all.Scopes = append(all.Scopes, a.Scopes...)
		all.Claims = append(all.Claims, a.Claims...)
		all.Full = all.Full || a.Full
	}
	return all
}

// inCommon returns what every offer has ticked. A business's own scope is never common, since its meaning is that business's.
func inCommon(offers []consent.Offer) (common consent.Access) {
	for i, o := range offers {
		a := tickedAccess(o)
		if i == 0 {
			common = a
		}
		common.Scopes = slices.DeleteFunc(common.Scopes, func(scope string) bool { return !isKnown(scope) || !slices.Contains(a.Scopes, scope) })
		common.Claims = slices.DeleteFunc(common.Claims, func(claim string) bool { return !slices.Contains(a.Claims, claim) })
		common.Full = common.Full && a.Full
	}
	return common
}

// beyond returns what an offer has ticked and the others have not, and the scopes that would widen its consent.
func beyond(o consent.Offer, common consent.Access) consent.Access {
	a := tickedAccess(o)
	isCommon := func(scope string) bool {
		return slices.Contains(common.Scopes, scope) && !slices.Contains(added(o), scope)
	}
	a.Scopes = slices.DeleteFunc(a.Scopes, isCommon)
	a.Claims = slices.DeleteFunc(a.Claims, func(claim string) bool { return slices.Contains(common.Claims, claim) })
	a.Full = a.Full && !common.Full
	return a
}

// reach says at how many shops the platform may act.
func (s summary) reach(ctx context.Context) string {
	if s.standing != nil {
		return say(ctx, "summary.any_shop")
	}
	return s.shopsWords(ctx, len(unblocked(s.offers)))
}

func (s summary) shopsWords(ctx context.Context, count int) string {
	if s.onlyStanding {
		return say(ctx, "summary.named_shops")
	}
	return shopsWords(ctx, count)
}

func shopsWords(ctx context.Context, count int) string {
	if count == 0 {
		return say(ctx, "summary.no_shop")
	}
	return say(ctx, "summary.shops", "count", count)
}

func sharesWords(ctx context.Context, claims []string) string {
	if len(claims) == 0 {
		return say(ctx, "summary.shares_nothing")
	}
	return say(ctx, "summary.shares", "details", detailList(ctx, claims))
}

// summaryWords are all that summary.js may have to say as the ticks change.
type summaryWords struct {
	// Shops is by their number, Powers by the strongest, and Shares by a bit for each detail.
	Shops   []string `json:"shops"`
	AnyShop string   `json:"anyShop"`
	Powers  []string `json:"powers"`
	Shares  []string `json:"shares"`
}

func (s summary) words(ctx context.Context) summaryWords {
	w := summaryWords{AnyShop: say(ctx, "summary.any_shop")}
	for count := range len(s.offers) + 1 {
		w.Shops = append(w.Shops, s.shopsWords(ctx, count))
	}
	for _, p := range powers {
		w.Powers = append(w.Powers, say(ctx, p.summary))
	}
	for bits := range 1 << len(details) {
		var claims []string
		for i, d := range details {
			if bits&(1<<i) != 0 {
				claims = append(claims, d.names[0])
			}
		}
		w.Shares = append(w.Shares, sharesWords(ctx, claims))
	}
	return w
}
