package storage_test

import (
	"encoding/json"
	"fmt"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/storage"
)

func sceneOnPostgres(t *testing.T) *Scene {
	s := NewScene(t, func(c *server.Config) {
		c.Data = WithKeys(t, DataAt(t, Database(t)))
		c.StandingConsent = true
	})
	s.HoldBackgroundWork()
	return s
}

func TestPlannedReadGivesWhatAPlainOneDoes(t *testing.T) {
	s := sceneOnPostgres(t)
	s.Platform.Refresh(s.Tokens.Refresh()).OK()
	s.Buyer.Open(s.Exchange(s.B).Approval()).Press("Don’t allow")
	s.Buyer.Open(s.Platform.AuthURL("prompt", "consent")).Press("Allow", "standing", "on", "standing.scope", Read)
	shop := s.Hosted("Fir Toys", "https://fir.example")
	s.Patch("businesses", string(shop.ID), "scope_policies", JSON{Manage: JSON{"max_token_age": 60}})
	s.Patch("businesses", string(shop.ID), "platforms", []string{s.Platform.ID})
	compared := 0
	for table, keys := range Must(s.Store().Keys(t.Context())) {
		for _, key := range keys {
			planned, plain, err := s.Store().ReadPlannedAndPlain(t.Context(), table, key)
			Check(t, err)
			Equal(t, table.Name, string(Must(json.Marshal(planned))), string(Must(json.Marshal(plain))))
			compared++
		}
	}
	Equal(t, "many were compared", compared > 20, true)
}

func TestReadThatAPlanMissesIsNotTakenForAbsent(t *testing.T) {
	s := sceneOnPostgres(t)
	s.Buyer.Open("/account/directory/" + string(s.B.ID)).Press("Block")
	Equal(t, "blocked", Must(s.Store().BlockedByAWrongPlan(t.Context(), s.Buyer.ID(), s.B.ID)), true)
}

func TestRequestsThatShareAStatementGetTheirOwnFacts(t *testing.T) {
	s := sceneOnPostgres(t)
	other := s.SignUp("bob@example.com").Link(s.Platform, "resource", s.B.Issuer).Access()
	cases := []struct{ token, target, want string }{
		{s.Tokens.Access(), s.A.Issuer, "ada@example.com at Alder Books: true"},
		{s.Tokens.Access(), "b.example", "ada@example.com at Birch Tools: false"},
		{other, s.A.Issuer + "/", "bob@example.com at Alder Books: false"},
		{other, s.B.Issuer + "/cart", "bob@example.com at Birch Tools: true"},
		{other, "\x00\xff", "nothing"},
		{"unknown", s.A.Issuer, "nothing"},
	}
	got := Race(300, func(i int) string {
		c := cases[i%len(cases)]
		x := Must(s.Store().LoadExchange(t.Context(), storage.ExchangeQuery{Client: storage.ClientID(s.Platform.ID), Token: secret.Digest(c.token), Target: c.target}))
		if x.Business == nil {
			return "nothing"
		}
		return fmt.Sprintf("%s at %s: %t", x.Subject.Buyer.Email, x.Business.Name, x.Consent != nil)
	})
	for i := range got {
		Equal(t, "facts", got[i], cases[i%len(cases)].want)
	}
}

func TestOneOfManyClaimsInABatchWins(t *testing.T) {
	store := sceneOnPostgres(t).Store()
	const names = 5
	wins := make([]int, names)
	for i, err := range Race(300, func(i int) error {
		return store.UseOnce(t.Context(), fmt.Sprint(i%names), time.Time{}, time.Now().Add(time.Minute))
	}) {
		if err == nil {
			wins[i%names]++
		} else {
			Equal(t, "a loser's error", err, storage.ErrReplayed)
		}
	}
	Equal(t, "wins", wins, []int{1, 1, 1, 1, 1})
}

func TestRefreshesThatShareACommitSeeEachOther(t *testing.T) {
	s := sceneOnPostgres(t)
	var families []storage.FamilyID
	var first []string
	for range 4 {
		token := s.Buyer.Link(s.Platform).Refresh()
		families = append(families, storage.FamilyID(secret.Digest(token[:len(token)-secret.Length])))
		first = append(first, secret.Digest(token))
	}
	// Each request offers a successor of its own. Only the first of a family's may be taken.
	successors := Race(40, func(i int) string {
		issue := storage.Issue{
			Family:      families[i%4],
			Access:      fmt.Sprint("access", i),
			Refresh:     fmt.Sprint("refresh", i),
			AccessLife:  time.Hour,
			RefreshLife: time.Hour,
		}
		if i == 39 {
			issue.Thumbprint = "\x00" // PostgreSQL refuses it.
		}
		subject, err := s.Store().RotateRefreshToken(t.Context(), first[i%4], time.Minute, issue, func(*storage.Family) error { return nil })
		if err != nil {
			return "failed"
		}
		return subject.Family.Refresh
	})
	Equal(t, "the bad one", successors[39], "failed")
	for i, successor := range successors[:39] {
		Equal(t, "the family's successor", successor, Must(s.Store().AccessSubject(t.Context(), fmt.Sprint("access", i))).Family.Refresh)
	}
}

func TestLockedFamilyHoldsUpNoOthersRefresh(t *testing.T) {
	s := sceneOnPostgres(t)
	conn := Must(pgx.Connect(t.Context(), s.Config.Data.Database))
	defer conn.Close(t.Context())
	Must(conn.Exec(t.Context(), "BEGIN; SELECT FROM idp_families FOR UPDATE"))
	other := s.SignUp("bob@example.com").Link(s.Platform)

	held := make(chan Reply)
	go func() { held <- s.Platform.Refresh(s.Tokens.Refresh()) }()
	Eventually(t, func() (waits bool, _ string) {
		Check(t, conn.QueryRow(t.Context(), "SELECT count(*) > 0 FROM pg_locks WHERE NOT granted").Scan(&waits))
		return waits, "no refresh waits for the lock"
	})
	s.Platform.Refresh(other.Refresh()).OK()
	Must(conn.Exec(t.Context(), "COMMIT"))
	(<-held).OK()
}
