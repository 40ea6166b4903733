package web

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/consent"
	"github.com/ucpidp/ucp-idp/internal/service/words"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
	"github.com/ucpidp/ucp-idp/storage"
)

// A power says how much is at stake in a scope. The later is the stronger.
type power int

const (
	signingIn power = iota
	looking
	changing
	// unknown is that of a business's own scope, which could be anything.
	unknown
	spending
)

// powers holds each power's style, its label, and its sentence in a summary.
var powers = []struct{ class, label, summary string }{
	signingIn: {"none", "power.none", "summary.none"},
	looking:   {"look", "power.look", "summary.look"},
	changing:  {"change", "power.change", "summary.change"},
	unknown:   {"change", "power.unknown", "summary.unknown"},
	spending:  {"spend", "power.spend", "summary.spend"},
}

// knownScopes are those whose meaning UCP defines. A business cannot reword them.
var knownScopes = map[string]struct {
	key   string
	power power
}{
	"dev.ucp.shopping.catalog.search:read": {"scope.search", looking},
	"dev.ucp.shopping.catalog.search":      {"scope.search", looking},
	"dev.ucp.shopping.catalog.lookup:read": {"scope.lookup", looking},
	"dev.ucp.shopping.catalog.lookup":      {"scope.lookup", looking},
	"dev.ucp.shopping.order:read":          {"scope.read_orders", looking},
	"dev.ucp.shopping.cart:manage":         {"scope.cart", changing},
	"dev.ucp.shopping.cart":                {"scope.cart", changing},
	"dev.ucp.shopping.order:manage":        {"scope.manage_orders", changing},
	"dev.ucp.shopping.order":               {"scope.orders", changing},
	"dev.ucp.shopping.checkout:manage":     {"scope.checkout", spending},
	"dev.ucp.shopping.checkout":            {"scope.checkout", spending},
	"ucp:scopes:checkout_session":          {"scope.checkout", spending},
}

func isKnown(scope string) bool { return knownScopes[scope].key != "" }

func powerOf(scope string) power {
	if isKnown(scope) {
		return knownScopes[scope].power
	}
	return unknown
}

func strongest(a consent.Access) (most power) {
	if a.Full {
		return spending
	}
	for _, scope := range a.Scopes {
		most = max(most, powerOf(scope))
	}
	return most
}

// byPower groups things, the strongest first.
func byPower[T any](things []T, scopeOf func(T) string) (groups [][]T) {
	for p := spending; p > signingIn; p-- {
		group := slices.DeleteFunc(slices.Clone(things), func(thing T) bool { return powerOf(scopeOf(thing)) != p })
		if len(group) > 0 {
			groups = append(groups, group)
		}
	}
	return groups
}

func scopesByPower(scopes []string) [][]string {
	return byPower(scopes, func(scope string) string { return scope })
}

func optionsByPower(options []consent.Option) [][]consent.Option {
	return byPower(options, func(o consent.Option) string { return o.Name })
}

// scopeWords takes a business's description for a scope of its own. The business may be nil.
func scopeWords(ctx context.Context, scope string, b *storage.Business) string {
	switch {
	case isKnown(scope):
		return say(ctx, knownScopes[scope].key)
	case b != nil && b.Descriptions[scope] != "":
		return b.Descriptions[scope]
	}
	return say(ctx, "scope.unknown")
}

// A detail is something about the buyer that can be shared. It is named by a claim, or by the OpenID scope that asks for it.
type detail struct {
	names             []string
	label, inSentence string
	valueOf           func(*storage.Buyer) string
}

var details = []detail{
	{[]string{"email"}, "claim.email", "claim.your_email", func(b *storage.Buyer) string { return b.Email }},
	{[]string{"name", "profile"}, "claim.name", "claim.your_name", func(b *storage.Buyer) string { return b.Name }},
	{[]string{"phone_number", "phone"}, "claim.phone", "claim.your_phone", func(b *storage.Buyer) string { return b.Phone }},
	{[]string{"address"}, "claim.address", "claim.your_address", addressOf},
}

func addressOf(b *storage.Buyer) string {
	parts := []string{b.Address.Street, b.Address.Locality, b.Address.Region, b.Address.PostalCode, b.Address.Country}
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), ", ")
}

func detailIndex(name string) int {
	return slices.IndexFunc(details, func(d detail) bool { return slices.Contains(d.names, name) })
}

// detailsIn returns those that some names stand for, once each.
func detailsIn(names []string) []detail {
	return slices.DeleteFunc(slices.Clone(details), func(d detail) bool {
		return !slices.ContainsFunc(d.names, func(name string) bool { return slices.Contains(names, name) })
	})
}

// detailLabels words some details for a table.
func detailLabels(ctx context.Context, names []string) string {
	var labels []string
	for _, d := range detailsIn(names) {
		labels = append(labels, say(ctx, d.label))
	}
	return cmp.Or(strings.Join(labels, " · "), say(ctx, "claim.none"))
}

// detailList words some details for a sentence.
func detailList(ctx context.Context, names []string) words.Worded {
	var items []string
	for _, d := range detailsIn(names) {
		items = append(items, say(ctx, d.inSentence))
	}
	return page.Words(ctx).List(items)
}

func accessOf(h consent.Holding) consent.Access {
	scopes, full := consent.Approved(h.Consent, h.Business)
	return consent.Access{Scopes: scopes, Claims: h.Consent.Claims, Full: full}
}

func standingAccess(s *storage.Standing) consent.Access {
	return consent.Access{Scopes: s.Scopes, Claims: s.Claims}
}

// lastDay words the day before the midnight, in UTC, at which a consent ends.
func lastDay(ctx context.Context, ends time.Time) words.Worded {
	return page.Words(ctx).Date(ends.Add(-time.Second).UTC())
}
