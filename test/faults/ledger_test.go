package faults_test

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/base/webclient"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
)

// A ledger keeps buyers writing through whatever befalls the server. It notes
// what the server confirmed, and fails the test when an answer contradicts that.
type ledger struct {
	*IdP
	platform *Platform
	// merchant is the own client of the last shop, which is hosted.
	merchant  *Platform
	shoppers  []*shopper
	confirmed atomic.Int64
}

// hostedShop is the number of the shop that is hosted.
const hostedShop = 4

type state int

const (
	withdrawn state = iota
	given
	unknown // A change was sent, and never answered.
)

type shopper struct {
	*ledger
	buyer    *Buyer
	tokens   Reply
	shops    []admin.Business
	consents []state
	revoked  []string
	// traded holds grants that were used at the hosted shop. Live holds its tokens under the present consent, and ended earlier ones.
	traded, live, ended []string
}

func newLedger(idp *IdP, buyers int) *ledger {
	l := &ledger{IdP: idp, platform: idp.Platform("Ledger")}
	var shops []admin.Business
	for i := range hostedShop {
		shops = append(shops, idp.Business(fmt.Sprint("Shop ", i), fmt.Sprintf("https://shop%d.example", i)))
	}
	shops = append(shops, idp.Hosted("Fir Toys", "https://fir.example"))
	l.merchant = idp.SiteClient(shops[hostedShop]).At(shops[hostedShop])
	for i := range buyers {
		b := idp.SignUp(fmt.Sprintf("buyer%d@example.com", i))
		l.shoppers = append(l.shoppers, &shopper{ledger: l, buyer: b, tokens: b.Link(l.platform), shops: shops, consents: make([]state, len(shops))})
	}
	return l
}

// during keeps every buyer writing while fn runs.
func (l *ledger) during(fn func()) {
	var stop atomic.Bool
	var group sync.WaitGroup
	defer group.Wait()
	defer stop.Store(true)
	for _, s := range l.shoppers {
		group.Go(func() {
			for !stop.Load() {
				s.step(rand.N(len(s.shops) + 2))
			}
		})
	}
	fn()
}

// await waits until the server has confirmed n more writes.
func (l *ledger) await(n int64) {
	goal := l.confirmed.Load() + n
	Eventually(l.T, func() (bool, string) { return l.confirmed.Load() >= goal, "no writes are being confirmed" })
}

// audit checks everything that was confirmed, against a server that must answer.
func (l *ledger) audit() {
	l.T.Helper()
	for _, s := range l.shoppers {
		for i := range s.shops {
			Equal(l.T, "answered", answered(s.exchange(i)), true)
		}
		for _, token := range s.revoked {
			l.platform.Exchange(token, s.shops[0].Issuer).Refused(400, "invalid_request")
		}
		s.revoked = latest(s.revoked)
		s.auditHosted()
		s.tokens = l.platform.Refresh(s.tokens.Refresh()).OK()
	}
	if l.T.Failed() {
		l.T.FailNow()
	}
}

func latest(tokens []string) []string { return tokens[max(0, len(tokens)-10):] }

func (s *shopper) auditHosted() {
	for _, grant := range s.traded {
		s.platform.At(s.shops[hostedShop]).Present(grant).Refused(400, "invalid_grant")
	}
	for _, token := range s.ended {
		Equal(s.T, "a hosted token after its withdrawal", s.merchant.Active(token), false)
	}
	for _, token := range s.live {
		Equal(s.T, "a hosted token under a consent", s.merchant.Active(token), true)
	}
	s.traded = latest(s.traded)
	s.ended = latest(s.ended)
	s.live = nil // They would expire.
}

// trade brings a grant to the hosted shop. One from before a restart is refused.
func (s *shopper) trade(grant string) {
	if r := s.platform.At(s.shops[hostedShop]).Present(grant); r.Succeeded() {
		s.traded = append(s.traded, grant)
		s.live = append(s.live, r.Access())
	}
}

func answered(r Reply) bool { return r.Status != 0 && r.Status != http.StatusServiceUnavailable }

func (s *shopper) step(choice int) {
	switch choice - len(s.shops) {
	case 0:
		s.refresh()
	case 1:
		s.revoke()
	default:
		if r := s.exchange(choice); r.Succeeded() {
			s.change(choice, withdrawn, s.URL("/account"), "Withdraw "+s.shops[choice].Name, "Withdrawn")
		} else if answered(r) {
			s.change(choice, given, r.String("interaction_uri"), "Allow", "Allowed")
		}
	}
}

func (s *shopper) exchange(i int) Reply {
	r := s.platform.Exchange(s.tokens.Access(), s.shops[i].Issuer)
	switch {
	case !answered(r):
	case r.Succeeded() && s.consents[i] != withdrawn && r.Grant()["aud"] == s.shops[i].Issuer:
		if i == hostedShop {
			s.trade(r.Access())
		}
	case r.String("error") == "interaction_required" && s.consents[i] != given:
	default:
		s.T.Errorf("%s at %s, in state %d: %d %s", s.buyer.Email, s.shops[i].Name, s.consents[i], r.Status, r.Body)
	}
	return r
}

func (s *shopper) change(i int, to state, address, button, confirmation string) {
	s.consents[i] = unknown
	var atStake []string
	if i == hostedShop {
		atStake = s.live
		s.live = nil
	}
	if press(s.T, s.buyer, address, button, confirmation) {
		s.ended = append(s.ended, atStake...)
		s.consents[i] = to
		s.confirmed.Add(1)
	}
}

// press reports whether a page opened, had the button, and confirmed it.
func press(t testing.TB, b *Buyer, address, button, confirmation string) bool {
	var form *webclient.Form
	page, err := b.Browser.Open(t.Context(), address)
	if err == nil {
		form, err = page.Form(button)
	}
	if err == nil {
		page, err = b.Browser.Submit(t.Context(), form)
	}
	return err == nil && strings.Contains(page.Text(), confirmation)
}

func (s *shopper) refresh() {
	if r := s.platform.Refresh(s.tokens.Refresh()); r.Succeeded() {
		s.tokens = r
		s.confirmed.Add(1)
	} else if answered(r) {
		s.T.Errorf("%s lost its refresh token: %s", s.buyer.Email, r.Body)
	}
}

// revoke starts a second family and ends it.
func (s *shopper) revoke() {
	page, err := s.buyer.Browser.Open(s.T.Context(), s.platform.AuthURL())
	if err != nil || !page.URL.Query().Has("code") {
		return
	}
	if r := s.platform.Redeem(page.URL.Query().Get("code")); r.Succeeded() && s.platform.Revoke(r.Refresh()).Succeeded() {
		s.revoked = append(s.revoked, r.Access())
		s.confirmed.Add(1)
	} else if !r.Succeeded() && answered(r) {
		s.T.Errorf("%s lost a code: %s", s.buyer.Email, r.Body)
	}
}
