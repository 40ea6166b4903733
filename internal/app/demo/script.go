package demo

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/ucpidp/ucp-idp/internal/base/webclient"
	"github.com/ucpidp/ucp-idp/ucp"
)

// A script plays the buyer, in a browser without JavaScript. After its first
// failure it does nothing more.
type script struct {
	*Demo
	ctx     context.Context //nolint:containedctx // It lasts as long as the story.
	out     io.Writer
	browser *webclient.Browser
	page    *webclient.Page
	chapter int
	err     error
}

// Script tells the demo's story through real HTTP, and fails if any step goes otherwise.
func (d *Demo) Script(ctx context.Context, out io.Writer) error {
	s := &script{Demo: d, ctx: ctx, out: out, browser: webclient.New(nil, func(*url.URL) bool { return true })}
	retailer := d.shops[0]
	wholesaler := d.shops[1]
	club := d.shops[2]

	s.tell("Without a buyer, the retailer takes a guest's checkout and the wholesaler shows nothing.")
	s.call(retailer, "POST /checkout", nil, "", http.StatusOK, "identity_optional")
	s.call(wholesaler, "GET /catalog", nil, "", http.StatusUnauthorized, "identity_required")

	s.tell("The buyer signs up once, and approves two shops on one page.")
	s.open(d.AgentURL)
	s.press("Connect")
	s.follow("Create an account")
	s.press("Create account", "email", "buyer@example.com", "password", "a demo password")
	s.act("Allow", "Connected")

	s.tell("The agent reaches both, with no redirect.")
	first := s.act("Visit "+retailer.name, "knows you as customer")
	second := s.act("Visit "+wholesaler.name, "knows you as customer")

	s.tell("A grant works once, and only where it was meant to.")
	presented := first.step(ucp.GrantTypeJWTBearer).form
	s.call(retailer, "POST /oauth/token", presented, "", http.StatusBadRequest, "used before")
	s.call(wholesaler, "POST /oauth/token", presented, "", http.StatusBadRequest, "aud must be")

	s.tell("The third shop needs one tap at the IdP, and its own terms.")
	s.act("Visit "+club.name, "you have not approved")
	s.follow("Approve it")
	s.press("Allow")
	s.open(d.AgentURL)
	s.act("Try again", "accept its terms")
	s.follow("Read the terms")
	s.press("Accept")
	s.open(d.AgentURL)
	third := s.act("Try again", "knows you as customer")

	s.tell("The buyer withdraws the wholesaler. Its own token lives on, and the IdP gives no new grant.")
	s.withdraw(wholesaler)
	s.call(wholesaler, "GET /orders", nil, second.token(), http.StatusOK, "customer")
	s.act("Visit "+wholesaler.name, "you have not approved")

	s.tell("The third shop takes security events, so a withdrawal ends its token too.")
	s.withdraw(club)
	s.do(func() error { return d.idp.Maintain(ctx) }) // Delivers now, rather than within the second.
	s.call(club, "GET /orders", nil, third.token(), http.StatusUnauthorized, "identity_required")

	s.tell("Revoking at a shop leaves the IdP's token working.")
	s.call(retailer, "POST /oauth/revoke", url.Values{"token": {first.token()}}, "", http.StatusOK, "{}")
	s.call(retailer, "GET /orders", nil, first.token(), http.StatusUnauthorized, "identity_required")
	renewed := s.act("Reuse its token at "+retailer.name, "knows you as customer")

	s.tell("Revoking at the IdP leaves a shop's token working. So the agent unlinks at both.")
	s.revokeAtIdP()
	s.act("Visit "+wholesaler.name, "not connected")
	s.call(retailer, "GET /orders", nil, renewed.token(), http.StatusOK, "customer")
	s.do(func() error { return d.agent.buyer.Unlink(ctx, d.Issuer) })
	s.call(retailer, "GET /orders", nil, renewed.token(), http.StatusUnauthorized, "identity_required")

	s.tell("An agent can also link directly at the hosted retailer, which sees the same customer.")
	s.withdraw(retailer)
	s.press("Link directly")
	direct := s.act("Allow", "knows you as customer 1001. No grant")

	s.tell("The retailer introspects each token, so a withdrawal ends this one at once.")
	s.call(retailer, "GET /orders", nil, direct.token(), http.StatusOK, "customer")
	s.withdraw(retailer)
	s.call(retailer, "GET /orders", nil, direct.token(), http.StatusUnauthorized, "identity_required")

	s.say("\nEvery step went as it should.")
	return s.err
}

func (s *script) do(step func() error) {
	if s.err == nil {
		if err := step(); err != nil {
			s.err = fmt.Errorf("part %d went otherwise: %w", s.chapter, err)
		}
	}
}

func (s *script) say(format string, args ...any) {
	s.do(func() error {
		_, err := fmt.Fprintln(s.out, strings.TrimRight(fmt.Sprintf(format, args...), " "))
		return err
	})
}

func (s *script) tell(story string) {
	s.chapter++
	s.say("\n%d. %s", s.chapter, story)
}

func (s *script) open(address string) {
	s.do(func() (err error) {
		s.page, err = s.browser.Open(s.ctx, address)
		return err
	})
}

func (s *script) follow(words string) {
	var address string
	s.do(func() (err error) {
		address, err = s.page.Link(words)
		return err
	})
	s.open(address)
}

func (s *script) press(button string, fields ...string) {
	s.do(func() error {
		form, err := s.page.Form(button)
		if err == nil {
			s.page, err = s.browser.Submit(s.ctx, form.Set(fields...))
		}
		return err
	})
	s.say("   buyer: presses %q", button)
}

func (s *script) withdraw(from *shop) {
	s.open(s.Issuer + "/account")
	s.press("Withdraw " + from.name)
	s.open(s.AgentURL)
}

// act presses a button that makes the agent act, demands an outcome, and prints the steps.
func (s *script) act(button, outcome string) (act action) {
	s.press(button)
	s.do(func() error {
		s.agent.mu.Lock()
		defer s.agent.mu.Unlock()
		if len(s.agent.actions) > 0 {
			act = s.agent.actions[0]
		}
		if !strings.Contains(act.outcome, outcome) {
			return fmt.Errorf("expected %q, and the agent says %q", outcome, act.outcome)
		}
		return nil
	})
	for _, st := range act.steps {
		s.say("   agent: %s at %s → %d %s", st.What, st.Party, st.Status, st.Error)
		if st.Grant != "" {
			s.say("          %s", strings.Join(strings.Fields(st.Grant), " "))
		}
	}
	s.say("   %s", act.outcome)
	return act
}

func (act action) step(grantType string) step {
	for _, s := range act.steps {
		if s.form.Get("grant_type") == grantType {
			return s
		}
	}
	return step{}
}

// token returns the last access token that the action got, which is the shop's.
func (act action) token() (token string) {
	for _, s := range act.steps {
		if issued, ok := s.reply["access_token"].(string); ok {
			token = issued
		}
	}
	return token
}

// call makes a request at a shop, with a token or else the agent's credentials, and demands the answer.
func (s *script) call(at *shop, request string, form url.Values, token string, status int, words string) {
	method, path, _ := strings.Cut(request, " ")
	address := at.site + path
	if strings.HasPrefix(path, "/oauth/") {
		address = at.issuer + path
	}
	s.send(method, address, form, status, words, func(r *http.Request) {
		switch {
		case token != "":
			r.Header.Set("Authorization", "Bearer "+token)
		case !at.hosted:
			r.SetBasicAuth(agentID, at.secret)
		case strings.HasPrefix(address, at.issuer):
			r.SetBasicAuth(s.agent.atIdP.ClientID, s.agent.atIdP.Secret)
		}
	})
	s.say("   check: %s at %s → %d, %q", request, at.name, status, words)
}

func (s *script) revokeAtIdP() {
	for _, l := range s.agent.buyer.Links() {
		if !l.Business {
			s.send(http.MethodPost, s.Issuer+"/oauth/revoke", url.Values{"token": {l.RefreshToken}}, http.StatusOK, "{}", func(r *http.Request) {
				r.SetBasicAuth(s.agent.atIdP.ClientID, s.agent.atIdP.Secret)
			})
			s.say("   check: POST /oauth/revoke at the IdP → 200")
		}
	}
}

func (s *script) send(method, address string, form url.Values, status int, words string, authorize func(*http.Request)) {
	s.do(func() error {
		req, err := http.NewRequestWithContext(s.ctx, method, address, strings.NewReader(form.Encode()))
		if err != nil {
			return err
		}
		req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		authorize(req)
		resp, err := http.DefaultClient.Do(req)
		if err != nil {
			return err
		}
		defer resp.Body.Close()
		body, err := io.ReadAll(resp.Body)
		if err == nil && (resp.StatusCode != status || !strings.Contains(string(body), words)) {
			err = fmt.Errorf("%s answered %d %s, not %d with %q", address, resp.StatusCode, body, status, words)
		}
		return err
	})
}
