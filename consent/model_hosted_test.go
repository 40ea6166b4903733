package consent_test

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"pgregory.net/rapid"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
)

// A hostedToken is a hosted business's, by either path. Only a direct one can be refreshed.
type hostedToken struct {
	token
	shop   *shop
	scopes []string
	// since names the consent that it rests on.
	since int
}

func (m *model) addShop(site string, hosted bool) *shop {
	if !hosted {
		return &shop{Business: m.Business("Business", site)}
	}
	b := m.Hosted("Business", site)
	return &shop{Business: b, merchant: m.SiteClient(b).At(b)}
}

// allows returns the scopes that a hosted token's family has now, whether it works at all, and the ground for that.
func (m *model) allows(h *hostedToken) (scopes []string, works bool, ground string) {
	c := m.live(h.pair, h.shop)
	switch {
	case h.ended:
		return nil, false, "expired or revoked"
	case m.disabled[h.platform.ID] || m.disabled[h.buyer.Email] || h.shop.disabled || h.shop.removed:
		return nil, false, "disabled"
	case c == nil:
		return nil, false, "no consent"
	case c.since != h.since:
		return nil, false, "another consent"
	}
	scopes = slices.DeleteFunc(slices.Clone(h.scopes), func(scope string) bool { return !slices.Contains(c.scopes, scope) })
	if len(scopes) < len(h.scopes) {
		return scopes, true, "narrowed"
	}
	return scopes, true, "active"
}

func sameScopes(r Reply, want []string) bool {
	return slices.Equal(slices.Sorted(strings.FieldsSeq(r.String("scope"))), slices.Sorted(slices.Values(want)))
}

// checkHosted introspects the newest hosted tokens.
func (m *model) checkHosted(t *rapid.T) {
	for _, h := range m.hosted[max(0, len(m.hosted)-3):] {
		scopes, works, ground := m.allows(h)
		if works && !m.Now().Before(h.expires) {
			scopes = nil
			works = false
			ground = "expired or revoked"
		}
		m.seen["hosted: "+ground]++
		scopes = slices.DeleteFunc(scopes, func(scope string) bool { return !strings.Contains(h.String("scope"), scope) })
		reply := h.shop.merchant.Introspect(h.Access())
		if (reply.JSON["active"] == true) != works || !sameScopes(reply, scopes) {
			t.Fatalf("got %d %s, against the ground %q with %v", reply.Status, reply.Body, ground, scopes)
		}
	}
}

func (m *model) keep(t *rapid.T, p pair, s *shop, reply Reply, scopes []string) {
	if !reply.Succeeded() || !sameScopes(reply, scopes) {
		t.Fatalf("got %d %s, want a token for %v", reply.Status, reply.Body, scopes)
	}
	issued := token{pair: p, Reply: reply, expires: m.Now().Add(5 * time.Minute)}
	m.hosted = append(m.hosted, &hostedToken{token: issued, shop: s, scopes: scopes, since: m.live(p, s).since})
}

func (m *model) hostedShop(t *rapid.T) *shop {
	s := m.openShop(t)
	if !s.Hosted {
		t.Skip("not hosted")
	}
	return s
}

func (m *model) chain(t *rapid.T) {
	with := pick(t, "token", m.tokens)
	s := m.hostedShop(t)
	if allowed, _ := m.decide(with, with.platform, s, ""); allowed != nil {
		grant := with.platform.Exchange(with.Access(), s.Issuer).OK().Access()
		m.keep(t, with.pair, s, with.platform.At(s.Business).Present(grant), slices.Compact(slices.Sorted(slices.Values(allowed))))
	}
}

func (m *model) linkDirectly(t *rapid.T) {
	p := m.activePair(t)
	s := m.hostedShop(t)
	if m.blocked[opinion{p.buyer, s}] {
		t.Skip("no question")
	}
	atShop := p.platform.At(s.Business)
	c := given{scopes: pick(t, "scopes", someScopes)}
	form := p.buyer.Open(atShop.AuthURL("prompt", "consent", "scope", strings.Join(c.scopes, " "))).Form("Allow")
	form.Values["scope."+string(s.ID)] = c.scopes
	reply := atShop.Redeem(p.buyer.Submit(form).Code())
	if m.links[p] == nil {
		m.links[p] = &link{consents: map[*shop]*given{}}
	}
	if held := m.live(p, s); held != nil {
		c.ends = held.ends
	}
	m.give(p, s, c)
	m.keep(t, p, s, reply, c.scopes)
}

func (m *model) refreshHosted(t *rapid.T) {
	h := pick(t, "hosted token", m.hosted)
	if h.Refresh() == "" {
		t.Skip("chained")
	}
	scopes, _, ground := m.allows(h)
	reply := h.platform.At(h.shop.Business).Refresh(h.Refresh())
	if reply.Succeeded() != (len(scopes) > 0) || !sameScopes(reply, scopes) {
		t.Fatalf("got %d %s, against the ground %q with %v", reply.Status, reply.Body, ground, scopes)
	}
	if reply.Succeeded() {
		h.Reply = reply
		h.expires = m.Now().Add(5 * time.Minute)
	}
}

func (m *model) revokeHosted(t *rapid.T) {
	h := pick(t, "hosted token", m.hosted)
	if h.platform.At(h.shop.Business).Revoke(cmp.Or(h.Refresh(), h.Access())).Succeeded() {
		h.ended = true
	}
}
