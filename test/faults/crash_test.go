package faults_test

import (
	"io"
	"math/rand/v2"
	"net/http"
	"sync/atomic"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
)

func TestKillLosesNothingThatWasConfirmed(t *testing.T) {
	p := Spawn(t, NewData(t))
	l := newLedger(p.IdP, 6)
	rounds := Long(5, 200)
	for range rounds {
		l.during(func() {
			l.await(1 + rand.N[int64](40))
			p.Kill()
		})
		p.Respawn()
		l.audit()
	}
	t.Logf("%d kills, %d confirmed writes", rounds, l.confirmed.Load())
}

func TestClockThatStepsBackRevivesNothing(t *testing.T) {
	s := NewScene(t)
	s.Advance(time.Hour + 2*time.Second)
	s.Maintain()
	seen := s.Server.Admin.Store.Now().Add(-2 * time.Second) // The mark has whole seconds.
	s.Advance(-40 * time.Second)
	s.Exchange(s.A).Refused(400, "invalid_request")
	Equal(t, "time stands still", s.Server.Admin.Store.Now().After(seen), true)
	s.Restart()
	Equal(t, "also after a restart", s.Server.Admin.Store.Now().After(seen), true)
	s.Tokens = s.Platform.Refresh(s.Tokens.Refresh()).OK()

	s.Advance(-time.Hour)
	s.Exchange(s.A).Refused(503, "temporarily_unavailable")
	Equal(t, "readiness", s.Get("/readyz").Status, 503)
	Contains(t, s.Log.String(), "the clock has stepped back")
	s.Advance(time.Hour)
	s.Exchange(s.A).OK()

	s.Stop()
	Contains(t, Fails(t, 1, Command(t, s.Config.Data, "serve", "--listen", "127.0.0.1:0")), "the clock has stepped back", "--accept-clock")
	Spawn(t, s.Config.Data, "--accept-clock").Get("/readyz").OK()
}

func TestEventArrivesThoughItsSenderIsKilledInTheMiddle(t *testing.T) {
	t.Parallel() // It waits for a lease to run out.
	p := Spawn(t, NewData(t))
	s := p.Scene()
	arrived := make(chan string, 2)
	var requests atomic.Int64
	site := NewSite(t).Set("/events", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		arrived <- string(Must(io.ReadAll(r.Body)))
		if requests.Add(1) == 1 {
			<-r.Context().Done()
		}
		w.WriteHeader(http.StatusAccepted)
	}))
	s.Patch("businesses", s.A.Issuer, "events_endpoint", site.URL+"/events")
	s.Buyer.Withdraw(s.A)
	unanswered := <-arrived
	p.Kill()
	p.Respawn()
	Eventually(t, func() (bool, string) { return len(arrived) == 1, p.Log.String() })
	Equal(t, "jti", Claims(<-arrived)["jti"], Claims(unanswered)["jti"])
}
