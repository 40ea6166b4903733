package faults_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
)

// A call is an operation on one consent. Each client uses only its own last grant, and the token from that.
type call struct {
	kind   string
	client int
}

// A consentState says whether the consent is given and, for each client, whether its last grant came from this one.
type consentState struct {
	given   bool
	current [6]bool
}

var consentModel = porcupine.Model{
	Init: func() any { return consentState{given: true} },
	Step: func(state, input, output any) (bool, any) {
		s := state.(consentState)
		c := input.(call)
		ok := output.(bool)
		switch c.kind {
		case "exchange":
			s.current[c.client] = s.given
			return ok == s.given, s
		case "present", "introspect":
			return ok == s.current[c.client], s
		case "withdraw":
			return true, consentState{}
		}
		s.given = s.given || ok // An approval fails if it has been answered or voided.
		return true, s
	},
}

func TestConsentIsLinearizableAcrossReplicas(t *testing.T) {
	s := newFleet(t, Database(t)).HostedScene("https://fir.example")
	withdrawal := s.Buyer.Open("/account").Form("Withdraw " + s.Fir.Name)
	began := time.Now()
	history := slices.Concat(Race(len(consentState{}.current), func(client int) (done []porcupine.Operation) {
		record := func(kind string, do func() bool) bool {
			start := time.Since(began)
			ok := do()
			done = append(done, porcupine.Operation{ClientId: client, Input: call{kind, client}, Output: ok, Call: int64(start), Return: int64(time.Since(began))})
			return ok
		}
		for range Long(60, 1500) {
			var r, token Reply
			granted := record("exchange", func() bool { r = s.Platform.Exchange(s.Tokens.Access(), s.Fir.Issuer); return r.Succeeded() })
			presented := granted && record("present", func() bool { token = s.AtFir.Present(r.Access()); return token.Succeeded() })
			switch {
			case rand.N(3) > 0:
			case granted:
				record("withdraw", func() bool { s.Buyer.Submit(withdrawal).Says("Withdrawn"); return true })
			default:
				record("approve", func() bool { return press(t, s.Buyer, r.Approval(), "Allow", "Allowed") })
			}
			if presented {
				record("introspect", func() bool { return s.Merchant.Active(token.Access()) })
			}
		}
		return done
	})...)
	Equal(t, "linearizable", porcupine.CheckOperations(consentModel, history), true)
	count := func(kind string, ok bool) int {
		return Count(history, func(op porcupine.Operation) bool { return op.Input.(call).kind == kind && op.Output == ok })
	}
	Equal(t, "the consent came and went", count("approve", true) > 3 && count("introspect", true) > 0 && count("introspect", false) > 0, true)
	t.Logf("%d operations, %d of them approvals", len(history), count("approve", true))
}
