package faults_test

import (
	"net/http"
	"strings"
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
)

func TestStandbyNeverDecidesAfterASwitchover(t *testing.T) {
	a := NewCluster(t, "fsync=off")
	onlyA := a.Database(t)
	b := a.Standby(t)
	both := strings.Replace(onlyA, a.Addr, a.Addr+","+b.Addr, 1)
	spawn := func(database string) *Process {
		return Spawn(t, DataAt(t, database), "--issuer", "http://localhost:1")
	}
	following := []*Process{
		spawn(both),
		spawn(both + "&target_session_attrs=any"),
		spawn(both + "&target_session_attrs=prefer-standby"),
	}
	stranded := []*Process{spawn(onlyA)}
	s := following[0].Scene()
	exchangeAt := func(p *Process) Reply {
		platform := &Platform{IdP: p.IdP, ID: s.Platform.ID, Secret: s.Platform.Secret}
		return platform.Exchange(s.Tokens.Access(), s.A.Issuer)
	}

	a.Stop(t)
	b.Promote(t)
	a.StartAsStandby(t)
	for _, p := range following {
		Eventually(t, func() (bool, string) { return exchangeAt(p).Succeeded(), p.Log.String() })
	}
	s.Buyer.Withdraw(s.A)

	for range 15 { // More than a pool has connections.
		for _, p := range following {
			exchangeAt(p).Approval()
		}
		for _, p := range stranded {
			exchangeAt(p).Refused(http.StatusServiceUnavailable, "temporarily_unavailable")
			Equal(t, "readiness", p.Get("/readyz").Status, http.StatusServiceUnavailable)
		}
	}
	for _, url := range []string{onlyA, onlyA + "&target_session_attrs=standby"} {
		Contains(t, Fails(t, 1, Command(t, DataAt(t, url), "business", "list")), "standby")
	}
}
