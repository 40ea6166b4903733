package consent_test

import (
	"cmp"
	"fmt"
	"net/url"
	"slices"
	"time"

	"pgregory.net/rapid"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
)

// steps holds what can happen between two checks. Those that give access stand twice, so that there is some to end.
func (m *model) steps() map[string]func(*rapid.T) {
	return map[string]func(*rapid.T){
		"":                    m.check,
		"link":                m.link,
		"link again":          m.link,
		"decline a link":      m.declineLink,
		"answer":              m.answer,
		"answer again":        m.answer,
		"edit":                m.edit,
		"edit again":          m.edit,
		"chain":               m.chain,
		"link directly":       m.linkDirectly,
		"link directly again": m.linkDirectly,
		"refresh at a shop":   m.refreshHosted,
		"revoke at a shop":    m.revokeHosted,
		"withdraw":            m.withdraw,
		"withdraw everywhere": m.withdrawEverywhere,
		"block or unblock":    m.toggleBlock,
		"disconnect":          m.disconnect,
		"revoke":              m.revoke,
		"disable or enable":   m.toggleParty,
		"end consents":        m.endConsents,
		"remove or add again": m.toggleRemoval,
		"run jobs":            func(*rapid.T) { m.Maintain() },
		"restart":             func(*rapid.T) { m.Restart() },
		"wait":                m.wait,
		"wait a day":          m.waitADay,
	}
}

func pick[T any](t *rapid.T, label string, from []T) T {
	if len(from) == 0 {
		t.Skip("no " + label)
	}
	return from[rapid.IntRange(0, len(from)-1).Draw(t, label)]
}

var someScopes = [][]string{{Read}, {Manage}, {Read, Manage}}

func (m *model) activePair(t *rapid.T) pair {
	p := pair{pick(t, "buyer", m.buyers), pick(t, "platform", m.platforms)}
	if m.disabled[p.buyer.Email] || m.disabled[p.platform.ID] {
		t.Skip("disabled")
	}
	return p
}

func (m *model) openShop(t *rapid.T) *shop {
	s := pick(t, "shop", m.shops)
	if s.disabled || s.removed {
		t.Skip("closed")
	}
	return s
}

func (m *model) link(t *rapid.T) {
	p := m.activePair(t)
	if m.links[p] == nil {
		m.links[p] = &link{consents: map[*shop]*given{}}
	}
	form := p.buyer.Open(p.platform.AuthURL("prompt", "consent")).Form("Allow")
	if rapid.Bool().Draw(t, "standing") {
		m.links[p].standing = pick(t, "scopes", someScopes)
		form.Set("standing", "on").Values["standing.scope"] = m.links[p].standing
	}
	reply := p.platform.Redeem(p.buyer.Submit(form).Code()).OK()
	m.tokens = append(m.tokens, &token{pair: p, Reply: reply, expires: m.Now().Add(time.Hour)})
}

// decline notes a "Don't allow", which leaves a live consent as it is.
func (m *model) decline(p pair, s *shop) {
	if m.live(p, s) != nil {
		return
	}
	m.refused[opinion{p.buyer, s}] = true
	if l := m.links[p]; l != nil {
		l.consents[s] = nil
	}
}

func (m *model) declineLink(t *rapid.T) {
	p := m.activePair(t)
	s := m.openShop(t)
	p.buyer.Open(p.platform.AuthURL("prompt", "consent", "resource", s.Issuer)).Press("Don’t allow").Refused("access_denied")
	m.decline(p, s)
}

func (m *model) answer(t *rapid.T) {
	with := pick(t, "token", m.tokens)
	s := pick(t, "shop", m.shops)
	scope := pick(t, "scope", []string{Read, Manage})
	approval := m.exchange(t, with, with.platform, s, scope)
	if approval == "" {
		return
	}
	page := with.buyer.Open(approval)
	if rapid.IntRange(0, 3).Draw(t, "answer") == 3 {
		page.Press("Don’t allow").Says("Declined")
		m.decline(with.pair, s)
		return
	}
	wider := given{scopes: []string{scope}}
	if held := m.live(with.pair, s); held != nil {
		wider = given{scopes: append(slices.Clone(held.scopes), scope), ends: held.ends}
	}
	form := page.Form("Allow")
	form.Values["scope."+string(s.ID)] = wider.scopes
	with.buyer.Submit(form).Says("Allowed")
	m.give(with.pair, s, wider)
}

// edit gives, narrows or widens a consent by name, perhaps until the end of the day.
func (m *model) edit(t *rapid.T) {
	p := pick(t, "token", m.tokens).pair
	s := m.openShop(t)
	if m.links[p] == nil || m.disabled[p.buyer.Email] || m.disabled[p.platform.ID] || m.blocked[opinion{p.buyer, s}] {
		t.Skip("no page")
	}
	page := p.buyer.Open("/account/consents?" + url.Values{"platform": {p.platform.ID}, "business": {string(s.ID)}}.Encode())
	button := "Allow"
	if m.live(p, s) != nil {
		button = "Save"
	}
	form := page.Form(button).Set("ends", "")
	c := given{scopes: pick(t, "scopes", someScopes)}
	if rapid.IntRange(0, 2).Draw(t, "ends") < 2 {
		lastDay := m.Now().UTC().Add(time.Hour).Truncate(24 * time.Hour)
		form.Set("ends", lastDay.Format(time.DateOnly))
		c.ends = lastDay.AddDate(0, 0, 1)
	}
	form.Values["scope."+string(s.ID)] = c.scopes
	p.buyer.Submit(form).Says("Saved")
	m.give(p, s, c)
	if !c.ends.IsZero() && rapid.Bool().Draw(t, "outlive it") {
		m.check(t)
		m.waitADay(t)
	}
}

// press sends one of the account page's buttons, whether or not the page has it.
func (m *model) press(t *rapid.T, p pair, s *shop, action string) {
	if m.disabled[p.buyer.Email] {
		t.Skip("disabled")
	}
	form := p.buyer.Open("/account").Form("Sign out").Set("action", action, "platform", p.platform.ID, "business", string(s.ID))
	form.Action = m.URL("/account")
	p.buyer.Submit(form).At("/account")
}

func (m *model) refuse(buyer *Buyer, s *shop, on ...*Platform) {
	m.refused[opinion{buyer, s}] = true
	for _, platform := range on {
		if l := m.links[pair{buyer, platform}]; l != nil {
			delete(l.consents, s)
		}
	}
}

func (m *model) withdraw(t *rapid.T) {
	p := pick(t, "token", m.tokens).pair
	s := pick(t, "shop", m.shops)
	m.press(t, p, s, "withdraw")
	m.refuse(p.buyer, s, p.platform)
}

func (m *model) withdrawEverywhere(t *rapid.T) {
	p := pick(t, "token", m.tokens).pair
	s := pick(t, "shop", m.shops)
	m.press(t, p, s, "withdraw-everywhere")
	m.refuse(p.buyer, s, m.platforms...)
}

func (m *model) toggleBlock(t *rapid.T) {
	p := pick(t, "token", m.tokens).pair
	s := pick(t, "shop", m.shops)
	if m.blocked[opinion{p.buyer, s}] {
		m.press(t, p, s, "unblock")
		delete(m.blocked, opinion{p.buyer, s})
		return
	}
	m.press(t, p, s, "block")
	m.blocked[opinion{p.buyer, s}] = true
	m.refuse(p.buyer, s, m.platforms...)
}

func (m *model) disconnect(t *rapid.T) {
	p := pick(t, "token", m.tokens).pair
	m.press(t, p, m.shops[0], "disconnect")
	delete(m.links, p)
	for _, issued := range m.tokens {
		if issued.pair == p {
			issued.ended = true
		}
	}
}

func (m *model) revoke(t *rapid.T) {
	issued := pick(t, "token", m.tokens)
	if rapid.Bool().Draw(t, "only the access token") {
		if issued.platform.Revoke(issued.Access()).Succeeded() {
			issued.expires = time.Time{}
		}
	} else if issued.platform.Revoke(issued.Refresh()).Succeeded() {
		issued.ended = true
	}
}

func (m *model) toggleParty(t *rapid.T) {
	switch pick(t, "party", []string{"buyer", "platform", "shop"}) {
	case "buyer":
		buyer := pick(t, "buyer", m.buyers)
		m.disabled[buyer.Email] = !m.disabled[buyer.Email]
		m.Patch("buyers", buyer.Email, "disabled", m.disabled[buyer.Email])
		if !m.disabled[buyer.Email] {
			buyer.SignIn(Password).At("/account")
		}
	case "platform":
		id := m.platforms[0].ID
		m.disabled[id] = !m.disabled[id]
		m.Patch("platforms", id, "disabled", m.disabled[id])
	default:
		s := m.shops[0]
		_, err := admin.Call[admin.None](m.T.Context(), m.Admin, "PATCH", "/businesses/"+string(s.ID), JSON{"disabled": !s.disabled && !s.removed})
		if (err != nil) != s.removed {
			t.Fatalf("got %v, for a business that is removed: %v", err, s.removed)
		}
		s.disabled = !s.disabled && !s.removed
	}
}

func (m *model) endConsents(t *rapid.T) {
	s := m.openShop(t)
	m.Patch("businesses", string(s.ID), "end_consents", true)
	for _, l := range m.links {
		if _, spoken := l.consents[s]; spoken {
			l.consents[s] = nil
		}
	}
}

// toggleRemoval begins a removal and leaves it unfinished, or finishes one and adds the business again.
func (m *model) toggleRemoval(*rapid.T) {
	s := m.shops[0]
	if !s.removed {
		Operate[admin.Progress](m.IdP, "DELETE", fmt.Sprint("/businesses/", s.ID, "?wait=0"), nil)
		s.removed = true
		return
	}
	Operate[admin.Progress](m.IdP, "POST", fmt.Sprint("/jobs/", s.ID, "/wait"), nil)
	m.shops[0] = m.addShop(cmp.Or(s.Site, s.Issuer), s.Hosted)
	m.shops[0].returned = true
}

// wait lets declines and access tokens run out.
func (m *model) wait(t *rapid.T) {
	m.Advance(pick(t, "step", []time.Duration{11 * time.Minute, 33 * time.Minute}))
}

// waitADay lets consents run out, and has the platforms refresh.
func (m *model) waitADay(t *rapid.T) {
	m.Advance(25 * time.Hour)
	for _, issued := range m.tokens {
		reply := issued.platform.Refresh(issued.Refresh())
		if want := !issued.ended && !m.disabled[issued.platform.ID] && !m.disabled[issued.buyer.Email]; reply.Succeeded() != want {
			t.Fatalf("got %d %s, want a refresh: %v", reply.Status, reply.Body, want)
		}
		if reply.Succeeded() {
			issued.Reply = reply
			issued.expires = m.Now().Add(time.Hour)
		}
	}
}
