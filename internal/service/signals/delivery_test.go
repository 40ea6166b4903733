package signals_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ucpidp/ucp-idp/consent"
	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/storage"
)

func TestDeliveryBacksOffAcrossARestart(t *testing.T) {
	s := NewScene(t)
	in := listen(s, s.A)
	in.Set("/events", 503)
	s.Buyer.Withdraw(s.A)
	for attempts, wait := range []time.Duration{0, 5 * time.Second, 10 * time.Second} {
		s.Advance(wait)
		f := failures(s)[0]
		Equal(t, "failure", []any{f.Name, f.Error, f.Attempts}, []any{"Alder Books", "the endpoint answered 503", attempts + 1})
	}
	s.Visitor("").Open(Operate[admin.Link](s.IdP, "POST", "/console-link", nil).URL).Press("Enter").Says("Alder Books the endpoint answered 503")
	in.accept()
	s.Restart()
	Equal(t, "before it is due", []int{len(failures(s)), len(in.tokens)}, []int{1, 0})
	s.Advance(20 * time.Second)
	Equal(t, "after", []int{len(failures(s)), len(in.tokens)}, []int{0, 1})
}

func TestRejectedEventWaitsForTheOperatorAndBlocksNoOther(t *testing.T) {
	s := NewScene(t)
	in := listen(s, s.A)
	in.Set("/events", http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		http.Error(w, `{"err":"invalid_audience"}`, http.StatusBadRequest)
	}))
	s.Buyer.Withdraw(s.A)
	Contains(t, failures(s)[0].Error, "rejected: invalid_audience")
	in.accept()
	s.Buyer.Approve(s.Exchange(s.A).Approval())
	s.Buyer.Withdraw(s.A)
	Equal(t, "after the next event", []int{len(failures(s)), len(in.tokens)}, []int{1, 1})
	Operate[admin.None](s.IdP, "POST", "/businesses/"+string(s.A.ID)+"/event-retry", nil)
	Equal(t, "after a retry", []int{len(failures(s)), len(in.tokens)}, []int{0, 2})
}

// answer has the endpoint answer each event with a status, and take those that get 202.
func (in *inbox) answer(status func(h http.Header, claims JSON) int) {
	in.Set("/events", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		token := string(Must(io.ReadAll(r.Body)))
		code := status(w.Header(), Claims(token))
		if code == http.StatusAccepted {
			in.tokens <- token
		}
		w.WriteHeader(code)
	}))
}

// backlog has n other buyers withdraw from business A.
func backlog(s *Scene, n int) {
	shop := Must(s.Store().Business(s.T.Context(), s.A.ID))
	consents := consent.New(s.Store(), consent.Options{})
	for _, session := range AddBuyers(s.Store(), n, s.Platform.ID, []*storage.Business{shop}) {
		Check(s.T, consents.Withdraw(s.T.Context(), session, storage.ClientID(s.Platform.ID), shop.ID))
	}
}

func TestEventThatFailsBlocksNoOtherAndIsTriedAgain(t *testing.T) {
	for _, status := range []int{302, 400, 401, 403, 404, 413, 422, 500} {
		t.Run(fmt.Sprint(status), func(t *testing.T) {
			s := NewScene(t)
			s.HoldBackgroundWork()
			in := listen(s, s.A)
			backlog(s, 3)
			var unwanted any
			in.answer(func(_ http.Header, claims JSON) int {
				if unwanted == nil || unwanted == claims["jti"] {
					unwanted = claims["jti"]
					return status
				}
				return http.StatusAccepted
			})
			s.Maintain()
			s.Buyer.Withdraw(s.A)
			s.Maintain()
			Equal(t, "delivered", len(in.take()), 3)
			Equal(t, "reported", failures(s)[0].Error, fmt.Sprint("the endpoint answered ", status))

			in.accept()
			s.Advance(time.Minute)
			Equal(t, "failures", len(failures(s)), 0)
			Equal(t, "the same event", in.take()[0]["jti"], unwanted)
		})
	}
}

func TestSlowEndpointGetsItsBacklogAtItsOwnPace(t *testing.T) {
	for name, busy := range map[string]func(http.Header) int{
		"429":              func(http.Header) int { return 429 },
		"503":              func(http.Header) int { return 503 },
		"429 with seconds": func(h http.Header) int { h.Set("Retry-After", "1"); return 429 },
	} {
		t.Run(name, func(t *testing.T) {
			s := NewScene(t)
			s.HoldBackgroundWork()
			in := listen(s, s.A)
			in.Set("/events", 503)
			backlog(s, 100)
			for range 9 { // An outage, long enough for the longest back-off.
				s.Maintain()
				s.Advance(10 * time.Minute)
			}
			var allowance int
			in.answer(func(h http.Header, _ JSON) int {
				allowance--
				if allowance < 0 {
					return busy(h)
				}
				return http.StatusAccepted
			})
			for second := range 4 {
				allowance = 20
				s.Maintain()
				Equal(t, fmt.Sprint("delivered in second ", second), len(in.take()), 20)
				s.Advance(time.Second)
			}
		})
	}
}

func TestRetryAfterIsKeptEvenForANewWithdrawal(t *testing.T) {
	for name, value := range map[string]func(now time.Time) string{
		"seconds": func(time.Time) string { return "120" },
		"a date":  func(now time.Time) string { return now.Add(120 * time.Second).UTC().Format(http.TimeFormat) },
	} {
		s := NewScene(t)
		s.HoldBackgroundWork()
		in := listen(s, s.A)
		in.answer(func(h http.Header, _ JSON) int {
			h.Set("Retry-After", value(s.Now()))
			return 503
		})
		backlog(s, 1)
		s.Maintain()
		in.accept()
		s.Buyer.Withdraw(s.A)
		s.Advance(time.Minute)
		s.Maintain()
		Equal(t, name+": delivered early", len(in.take()), 0)
		s.Advance(time.Minute)
		s.Maintain()
		Equal(t, name+": delivered on time", len(in.take()), 2)
	}
}

func TestNewWithdrawalWaitsForNeitherABackOffNorABacklog(t *testing.T) {
	s := NewScene(t)
	s.HoldBackgroundWork()
	in := listen(s, s.A)
	in.Set("/events", 503)
	sub := s.Exchange(s.A).Grant()["sub"]
	backlog(s, 120)
	for range 9 {
		s.Advance(10 * time.Minute)
		s.Maintain()
	}
	in.accept()
	s.Buyer.Withdraw(s.A)
	s.Maintain()
	Equal(t, "the first to arrive", userOf(in.take()[0]), sub)
}

func TestWithdrawalGoesBeforeALaterFloodOfEvents(t *testing.T) {
	s := NewScene(t)
	s.HoldBackgroundWork()
	in := listen(s, s.A)
	sub := s.Exchange(s.A).Grant()["sub"]
	other := s.IdP.Platform("Other")
	AddBuyers(s.Store(), 120, other.ID, []*storage.Business{Must(s.Store().Business(t.Context(), s.A.ID))})
	s.Buyer.Withdraw(s.A)
	s.Patch("platforms", other.ID, "disabled", true)
	s.Maintain()
	Equal(t, "the first to arrive", userOf(in.take()[0]), sub)
	s.Maintain()
	Equal(t, "the rest", len(in.take()), 21)
}

func TestEnabledNeverOvertakesDisabled(t *testing.T) {
	for _, status := range []int{404, 503} {
		s := NewScene(t)
		s.HoldBackgroundWork()
		in := listen(s, s.A)
		in.Set("/events", status)
		for _, disabled := range []bool{true, false, true} {
			s.Patch("buyers", s.Buyer.Email, "disabled", disabled)
			s.Maintain()
		}
		in.accept()
		s.Patch("buyers", s.Buyer.Email, "disabled", false)
		s.Maintain()
		s.Advance(time.Hour)
		s.Maintain()
		Equal(t, "events", typesOf(in.take()), "account-disabled account-enabled account-disabled account-enabled")
	}
}

func TestDisabledIsDroppedOnceEnabledHasBeenTaken(t *testing.T) {
	s := NewScene(t)
	s.HoldBackgroundWork()
	in := listen(s, s.A)
	in.answer(func(_ http.Header, claims JSON) int {
		if typesOf([]JSON{claims}) == "account-disabled" {
			return http.StatusBadRequest
		}
		return http.StatusAccepted
	})
	s.Patch("buyers", s.Buyer.Email, "disabled", true)
	s.Patch("buyers", s.Buyer.Email, "disabled", false)
	s.Maintain()
	in.accept()
	Operate[admin.None](s.IdP, "POST", "/businesses/"+string(s.A.ID)+"/event-retry", nil)
	s.Maintain()
	Equal(t, "events", typesOf(in.take()), "account-enabled")
}

// The healthy endpoint must be served before any hanging request has reached its time-out.
func TestHangingEndpointsMakeRoomForAHealthyOne(t *testing.T) {
	Slow(t)
	for _, hanging := range []int{800, 1300} {
		s := NewScene(t)
		var reached atomic.Int64
		release := make(chan struct{})
		dead := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			Must(io.ReadAll(r.Body))
			reached.Add(1)
			select {
			case <-release:
			case <-r.Context().Done():
			}
		}))
		stop := sync.OnceFunc(func() { close(release) })
		t.Cleanup(dead.Close)
		t.Cleanup(stop)
		live := listen(s, s.A)
		other := s.IdP.Platform("Other")
		GiveConsents(s.Store(), s.Buyer.ID(), other.ID, AddShops(s.Store(), "dead", hanging, dead.URL+"/"))
		s.Patch("platforms", other.ID, "disabled", true)
		Eventually(t, func() (bool, string) { return reached.Load() >= 800, fmt.Sprint(reached.Load(), " hang") })

		s.Buyer.Withdraw(s.A)
		<-live.tokens
		for _, box := range Must(s.Store().Outboxes(t.Context(), storage.Query{Limit: 1000})).Items {
			Lacks(t, box.Error, "Timeout")
		}
		stop()
		s.Stop()
	}
}

func TestAccountEventThatKeepsFailingBlocksNoOtherBuyers(t *testing.T) {
	s := NewScene(t)
	s.HoldBackgroundWork()
	in := listen(s, s.A)
	in.answer(func(_ http.Header, claims JSON) int {
		if typesOf([]JSON{claims}) == "account-disabled" {
			return http.StatusServiceUnavailable
		}
		return http.StatusAccepted
	})
	backlog(s, 3)
	for _, disabled := range []bool{true, false} {
		s.Advance(time.Second)
		s.Patch("buyers", s.Buyer.Email, "disabled", disabled)
	}
	for range 6 {
		s.Maintain()
		s.Advance(time.Hour)
	}
	Equal(t, "events", typesOf(in.take()), "session-revoked session-revoked session-revoked")
}

func TestEachEventThatFailsDelaysTheNextByFiveSecondsAtMost(t *testing.T) {
	const failing = 12
	s := NewScene(t)
	s.HoldBackgroundWork()
	in := listen(s, s.A)
	sub := s.Exchange(s.A).Grant()["sub"]
	in.answer(func(_ http.Header, claims JSON) int {
		if userOf(claims) == sub {
			return http.StatusAccepted
		}
		return http.StatusInternalServerError
	})
	s.Buyer.Withdraw(s.A)
	s.Advance(time.Second)
	backlog(s, failing)
	for range failing + 1 {
		s.Maintain()
		s.Advance(5 * time.Second)
	}
	Equal(t, "delivered", len(in.take()), 1)
}

func TestWithdrawalOvertakesAnotherBuyersFanOut(t *testing.T) {
	s := NewScene(t)
	s.HoldBackgroundWork()
	in := listen(s, s.A)
	other := s.SignUp("other@example.com")
	GiveConsents(s.Store(), other.ID(), s.Platform.ID, AddShops(s.Store(), "shop", 200, in.URL+"/"))
	other.Open("/account").Press("Disconnect")
	Check(t, s.Store().RunJobs(t.Context()))
	s.Buyer.Withdraw(s.A)
	Equal(t, "the first to be claimed", Must(s.Store().ClaimOutboxes(t.Context(), 1, time.Second))[0].Business, s.A.ID)
}
