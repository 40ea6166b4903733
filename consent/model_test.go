package consent_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
)

// The model is the invariant in a few maps. The real server must agree with it
// on every exchange, whatever came before. Its jobs run only now and then, so
// most answers are given while some removal or disconnect is unfinished.
type model struct {
	*IdP
	buyers    []*Buyer
	platforms []*Platform
	shops     []*shop

	tokens   []*token
	hosted   []*hostedToken
	links    map[pair]*link
	refused  map[opinion]bool
	blocked  map[opinion]bool
	disabled map[string]bool // by client id or email

	consentsGiven int
	// seen counts the grounds on which exchanges were decided.
	seen map[string]int
}

type shop struct {
	admin.Business
	disabled, removed, returned bool
	// merchant is set if it is hosted.
	merchant *Platform
}

type pair struct {
	buyer    *Buyer
	platform *Platform
}

type opinion struct {
	buyer *Buyer
	shop  *shop
}

type link struct {
	// standing is nil without a standing consent.
	standing []string
	// consents keeps an entry, as nil, for one that has ended.
	consents map[*shop]*given
}

type given struct {
	scopes []string
	ends   time.Time
	// since tells it from every other consent, and stays while it is changed.
	since int
}

type token struct {
	pair
	Reply
	expires time.Time
	ended   bool
}

func (m *model) live(p pair, s *shop) *given {
	if m.links[p] == nil {
		return nil
	}
	c := m.links[p].consents[s]
	if c == nil || !c.ends.IsZero() && !m.Now().Before(c.ends) {
		return nil
	}
	return c
}

func (m *model) give(p pair, s *shop, c given) {
	m.consentsGiven++
	c.since = m.consentsGiven
	if held := m.live(p, s); held != nil {
		c.since = held.since
	}
	m.links[p].consents[s] = &c
}

// decide returns the scopes that a grant may have, or nil for no grant, and the ground for that.
func (m *model) decide(t *token, caller *Platform, s *shop, scope string) (allowed []string, ground string) {
	switch {
	case t.platform != caller || t.ended || !m.Now().Before(t.expires):
		return nil, "token"
	case m.disabled[caller.ID] || m.disabled[t.buyer.Email] || s.disabled:
		return nil, "disabled"
	case s.removed:
		return nil, "removed"
	case m.blocked[opinion{t.buyer, s}]:
		return nil, "blocked"
	}
	l := m.links[t.pair]
	covers := func(scopes []string) bool { return scope == "" || slices.Contains(scopes, scope) }
	last, spoken := l.consents[s]
	switch c := m.live(t.pair, s); {
	case c != nil && covers(c.scopes):
		return c.scopes, "consent"
	case c != nil:
		return nil, "too narrow"
	case last != nil:
		return nil, "past its end"
	case spoken || l.standing == nil || !covers(l.standing):
		return nil, "no consent"
	case m.refused[opinion{t.buyer, s}]:
		return nil, "refused despite a standing consent"
	case s.returned:
		return nil, "returned despite a standing consent"
	}
	m.give(t.pair, s, given{scopes: l.standing})
	return l.standing, "standing consent"
}

// exchange checks one exchange, and returns the approval's link if there is one.
func (m *model) exchange(t *rapid.T, with *token, caller *Platform, s *shop, scope string) string {
	allowed, ground := m.decide(with, caller, s, scope)
	m.seen[ground]++
	reply := caller.Exchange(with.Access(), s.Issuer, "scope", scope)
	if reply.Succeeded() != (allowed != nil) {
		t.Fatalf("got %d %s, against the ground %q", reply.Status, reply.Body, ground)
	}
	if allowed == nil {
		return reply.String("interaction_uri")
	}
	grant := reply.Grant()
	for granted := range strings.FieldsSeq(grant["scope"].(string)) {
		if !slices.Contains(allowed, granted) || grant["aud"] != s.Issuer || grant["email"] != nil {
			t.Fatalf("the grant %v goes beyond the consent %v", grant, allowed)
		}
	}
	return ""
}

// check tries the newest tokens at every business, and one of them as any platform.
func (m *model) check(t *rapid.T) {
	for i, newest := range m.tokens[max(0, len(m.tokens)-3):] {
		for _, s := range m.shops {
			m.exchange(t, newest, newest.platform, s, "")
			if i == 0 {
				m.exchange(t, newest, pick(t, "caller", m.platforms), s, Manage)
			}
		}
	}
	m.checkHosted(t)
}

func TestServerAgreesWithTheModelOfTheInvariant(t *testing.T) {
	Seed(t, 30)
	idp := Start(t, func(c *server.Config) { c.StandingConsent = true })
	idp.HoldBackgroundWork()
	seen := map[string]int{}
	round := 0
	rapid.Check(t, func(rt *rapid.T) {
		m := &model{
			IdP: idp, seen: seen, links: map[pair]*link{},
			refused: map[opinion]bool{}, blocked: map[opinion]bool{}, disabled: map[string]bool{},
		}
		for i := range 2 {
			round++
			m.buyers = append(m.buyers, idp.SignUp(fmt.Sprintf("buyer%d@example.com", round)))
			m.platforms = append(m.platforms, idp.Platform(fmt.Sprint("Platform ", i)))
		}
		m.shops = []*shop{
			m.addShop(fmt.Sprintf("https://first%d.example", round), rapid.Bool().Draw(rt, "the first is hosted")),
			m.addShop(fmt.Sprintf("https://second%d.example", round), true),
		}
		idp.Advance(time.Minute) // Lets the limit on sign-ups keep pace.
		m.link(rt)
		rt.Repeat(m.steps())
	})
	t.Log(seen)
	if testing.Short() { // rapid then takes too few steps to meet every ground.
		return
	}
	Equal(t, "grounds met", slices.Sorted(maps.Keys(seen)), []string{
		"blocked", "consent", "disabled", "hosted: active", "hosted: another consent", "hosted: disabled", "hosted: expired or revoked",
		"hosted: narrowed", "hosted: no consent", "no consent", "past its end", "refused despite a standing consent",
		"removed", "returned despite a standing consent", "standing consent", "token", "too narrow",
	})
}
