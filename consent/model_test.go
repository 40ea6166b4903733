package consent_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/ucpidp/ucp-idp/internal/admin"
	. "github.com/ucpidp/ucp-idp/internal/idptest"
)

// The model is the invariant in a few maps. The real server must agree with it
// on every exchange, whatever came before.
type model struct {
	*IdP
	buyers     []*Buyer
	platforms  []*Platform
	businesses []admin.Business

	tokens   []*modelToken
	consents map[triple][]string // the approved scopes
	disabled map[string]bool     // by client id, issuer or email
}

type triple struct {
	buyer    *Buyer
	platform *Platform
	business string
}

type modelToken struct {
	buyer    *Buyer
	platform *Platform
	Reply
	expires time.Time
	ended   bool
}

func pick[T any](t *rapid.T, label string, from []T) T {
	if len(from) == 0 {
		t.Skip("no " + label)
	}
	return from[rapid.IntRange(0, len(from)-1).Draw(t, label)]
}

func (m *model) link(t *rapid.T) {
	b, p := pick(t, "buyer", m.buyers), pick(t, "platform", m.platforms)
	if m.disabled[b.Email] || m.disabled[p.ID] {
		t.Skip("disabled")
	}
	m.tokens = append(m.tokens, &modelToken{b, p, b.Link(p), m.Now().Add(time.Hour), false})
}

// exchange checks one exchange, and returns the approval's link if there is one.
func (m *model) exchange(t *rapid.T, token *modelToken, p *Platform, b admin.Business, scope string) string {
	approved, live := m.consents[triple{token.buyer, p, b.Issuer}]
	want := live && (scope == "" || slices.Contains(approved, scope)) && token.platform == p && !token.ended &&
		m.Now().Before(token.expires) && !m.disabled[p.ID] && !m.disabled[b.Issuer] && !m.disabled[token.buyer.Email]
	reply := p.Exchange(token.Access(), b.Issuer, "scope", scope)
	if reply.Succeeded() != want {
		t.Fatalf("got %d %s, want a grant: %v", reply.Status, reply.Body, want)
	}
	if want {
		grant := reply.Grant()
		for granted := range strings.FieldsSeq(grant["scope"].(string)) {
			if !slices.Contains(approved, granted) || grant["aud"] != b.Issuer || grant["email"] != nil {
				t.Fatalf("the grant %v goes beyond the consent %v", grant, approved)
			}
		}
	}
	return reply.String("interaction_uri")
}

func (m *model) answer(t *rapid.T) {
	token, b, scope := pick(t, "token", m.tokens), pick(t, "business", m.businesses), pick(t, "scope", []string{Read, Manage})
	link := m.exchange(t, token, token.platform, b, scope)
	if link == "" {
		return
	}
	page, key := token.buyer.Open(link), triple{token.buyer, token.platform, b.Issuer}
	if rapid.IntRange(0, 4).Draw(t, "answer") == 4 {
		page.Press("Don’t allow").Says("Declined")
		return
	}
	form := page.Form("Allow")
	form.Values["scope."+string(b.ID)] = append(slices.Clone(m.consents[key]), scope)
	token.buyer.Submit(form).Says("Allowed")
	m.consents[key] = append(m.consents[key], scope)
}

// press sends one of the account page's buttons, whether or not the page has it.
func (m *model) press(t *rapid.T, action string) (*Buyer, *Platform, admin.Business) {
	token, b := pick(t, "token", m.tokens), pick(t, "business", m.businesses)
	if m.disabled[token.buyer.Email] {
		t.Skip("disabled")
	}
	form := token.buyer.Open("/account").Form("Sign out").Set("action", action, "platform", token.platform.ID, "business", string(b.ID))
	form.Action = m.URL("/account")
	token.buyer.Submit(form).At("/account")
	return token.buyer, token.platform, b
}

func (m *model) withdraw(t *rapid.T) {
	buyer, p, b := m.press(t, "withdraw")
	delete(m.consents, triple{buyer, p, b.Issuer})
}

func (m *model) disconnect(t *rapid.T) {
	buyer, p, _ := m.press(t, "disconnect")
	maps.DeleteFunc(m.consents, func(k triple, _ []string) bool { return k.buyer == buyer && k.platform == p })
	for _, token := range m.tokens {
		token.ended = token.ended || token.buyer == buyer && token.platform == p
	}
}

func (m *model) revoke(t *rapid.T) {
	token := pick(t, "token", m.tokens)
	if token.platform.Revoke(pick(t, "kind", []string{token.Access(), token.Refresh()})).Succeeded() {
		token.ended = true
	}
}

func (m *model) toggle(t *rapid.T) {
	buyer := pick(t, "buyer", m.buyers)
	which := pick(t, "party", [][2]string{{"buyers", buyer.Email}, {"platforms", m.platforms[0].ID}, {"businesses", m.businesses[0].Issuer}})
	m.disabled[which[1]] = !m.disabled[which[1]]
	m.Patch(which[0], which[1], "disabled", m.disabled[which[1]])
	if which[0] == "buyers" && !m.disabled[buyer.Email] {
		buyer.SignIn(Password).At("/account")
	}
}

// check tries the newest tokens at every business, and the very newest as every platform.
func (m *model) check(t *rapid.T) {
	for i, token := range m.tokens[max(0, len(m.tokens)-3):] {
		for _, b := range m.businesses {
			m.exchange(t, token, token.platform, b, "")
			if i == 0 {
				m.exchange(t, token, pick(t, "caller", m.platforms), b, Manage)
			}
		}
	}
}

func TestServerAgreesWithTheModelOfTheInvariant(t *testing.T) {
	Seed(t, 12)
	idp, round := Start(t), 0
	rapid.Check(t, func(rt *rapid.T) {
		m := &model{IdP: idp, consents: map[triple][]string{}, disabled: map[string]bool{}}
		for i := range 2 {
			round++
			m.buyers = append(m.buyers, idp.SignUp(fmt.Sprintf("buyer%d@example.com", round)))
			m.platforms = append(m.platforms, idp.Platform(fmt.Sprint("Platform ", i)))
			m.businesses = append(m.businesses, idp.Business("Business", fmt.Sprintf("https://%d.example", round)))
		}
		idp.Advance(time.Minute) // Lets the limit on sign-ups keep pace.
		m.link(rt)
		rt.Repeat(map[string]func(*rapid.T){
			"link": m.link, "answer": m.answer, "answer again": m.answer, "answer once more": m.answer,
			"withdraw": m.withdraw, "disconnect": m.disconnect, "revoke": m.revoke, "disable or enable": m.toggle,
			"wait": func(t *rapid.T) { m.Advance(pick(t, "step", []time.Duration{11 * time.Minute, 22 * time.Minute})) },
			"":     m.check,
		})
	})
}
