package test_test

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/keys"
)

var upgradeFlags = []string{"--standing-consent", "--issuer", "http://localhost:1"}

// refuseInEveryWay returns the businesses that the scene's buyer has refused, each in a way that format 1 keeps differently.
func refuseInEveryWay(s *Scene) (refused []admin.Business) {
	shop := func() admin.Business {
		b := s.Business(fmt.Sprint("Shop ", len(refused)), fmt.Sprintf("https://shop%d.example", len(refused)))
		refused = append(refused, b)
		return b
	}
	about := func(b admin.Business) Page { return s.Buyer.Open("/account/directory/" + string(b.ID)) }
	withdrawn := shop()
	s.Buyer.Approve(s.Exchange(withdrawn).Approval())
	s.Buyer.Withdraw(withdrawn)
	s.Buyer.Open(s.Exchange(shop()).Approval()).Press("Don’t allow")
	about(shop()).Press("Block").Press("Unblock")
	about(shop()).Press("Block")

	gone := s.IdP.Platform("Gone")
	forgotten := shop()
	s.Buyer.Link(gone, "resource", forgotten.Issuer)
	about(forgotten).Press("Withdraw everywhere").Press("Disconnect Gone")
	return refused
}

func linkWithStanding(s *Scene) (*Platform, string) {
	p := s.IdP.Platform("Standing")
	code := s.Buyer.Open(p.AuthURL()).Press("Allow", "standing", "on", "standing.scope", Read).Code()
	return p, p.Redeem(code).OK().Access()
}

func TestUpgradeCarriesRefusalsAndFillsNewIndexes(t *testing.T) {
	for _, way := range []string{"in place", "by a backup"} {
		t.Run(way, func(t *testing.T) {
			p := SpawnReleased(t, EmptyData(t), upgradeFlags...)
			s := p.Scene()
			refused := refuseInEveryWay(s)
			platform, token := linkWithStanding(s)
			s.Exchange(s.A).OK()
			s.Patch("businesses", string(s.B.ID), "site", "https://shop.b.example")
			p.Stop()
			if way == "by a backup" {
				file := filepath.Join(t.TempDir(), "backup")
				Run(t, Released(t, Command(t, p.Data, "backup", file)))
				p.Data = EmptyData(t)
				Contains(t, Fails(t, 0, Command(t, p.Data, "restore", file)), "now has format 2")
			}

			p.Respawn()
			s.Buyer.Open("/account").Says("Last used just now").Press("Unblock")
			for _, b := range refused {
				platform.Exchange(token, b.Issuer).Approval()
			}
			platform.Exchange(token, "b.example").OK() // Its issuer's host.
			s.Exchange(s.A).OK()
			Run(t, Command(t, p.Data, "platform", "remove", s.Platform.ID))
			p.Stop()
			Lacks(t, records(t, backUp(t, p.Data)), `"client":"`+s.Platform.ID+`","business":"`+string(s.A.ID)+`","given"`)
			refusal := Fails(t, 1, Released(t, Command(t, p.Data, "business", "list")))
			if way == "by a backup" && OnPostgres() { // It finds no record of its own migration, and cannot repeat it.
				Contains(t, refusal, "already exists")
			} else {
				Contains(t, refusal, "has format 2", "run a newer idp")
			}
		})
	}
}

func TestUpgradeLeavesACopyThatTheOlderReleaseOpens(t *testing.T) {
	p := SpawnReleased(t, DataAt(t, ""), upgradeFlags...)
	p.Scene()
	p.Stop()
	Contains(t, Fails(t, 0, Command(t, p.Data, "business", "list")), "copying the store to", "idp.db.format-1", "now has format 2")
	Lacks(t, Fails(t, 0, Command(t, p.Data, "business", "list")), "format")

	Check(t, os.Rename(p.Data.StoreFile()+".format-1", p.Data.StoreFile()))
	Contains(t, Run(t, Released(t, Command(t, p.Data, "business", "list"))), "Alder Books")
}

func TestOlderReplicaBesideANewOneRefusesAndUndoesNothing(t *testing.T) {
	database := Database(t)
	old := SpawnReleased(t, DataAt(t, database), upgradeFlags...)
	s := old.Scene()
	platform, token := linkWithStanding(s)
	approval := s.Buyer.Open(s.Exchange(s.B).Approval())

	// The older replica is kept busy, so that the migration meets its transactions.
	var upgraded *Process
	done := make(chan struct{})
	Race(5, func(i int) bool {
		if i == 0 {
			defer close(done)
			upgraded = Spawn(t, DataAt(t, database), upgradeFlags...)
			return true
		}
		for {
			select {
			case <-done:
				return true
			default:
				s.Exchange(s.B, "scope", Read)
				s.Get(s.Platform.AuthURL())
			}
		}
	})
	oldAddr := old.Addr()
	routeTo := func(addr string) { old.Addr = func() string { return addr } }

	routeTo(upgraded.Addr())
	s.Exchange(s.A).OK()
	s.Buyer.Open("/account/directory/" + string(s.B.ID)).Press("Withdraw everywhere")
	s.Buyer.Withdraw(s.A)

	routeTo(oldAddr)
	Equal(t, "readiness", s.Get("/readyz").Status, http.StatusServiceUnavailable)
	Eventually(t, func() (bool, string) {
		return strings.Contains(old.Log.String(), "run a newer idp"), "its log does not say why"
	})
	for _, reply := range []Reply{
		s.Exchange(s.A), platform.Exchange(token, s.B.Issuer), s.Platform.Refresh(s.Tokens.Refresh()),
		s.Get("/oauth/userinfo", "Authorization", "Bearer "+s.Tokens.Access()),
	} {
		reply.Refused(http.StatusServiceUnavailable, "temporarily_unavailable")
	}
	Equal(t, "an approval from before", approval.Press("Allow").Status, http.StatusServiceUnavailable)

	old.Stop()
	old.Respawn()
	s.Exchange(s.A).Approval()
	platform.Exchange(token, s.B.Issuer).Approval()
}

func TestUpgradeEndsWhatAStandingConsentGaveDespiteARefusal(t *testing.T) {
	p := SpawnReleased(t, EmptyData(t), upgradeFlags...)
	s := p.Scene()
	refused := s.A
	editedSince := s.Business("Cedar", "https://cedar.example")
	refusedAfterwards := s.B
	s.Buyer.Withdraw(refused)
	s.Buyer.Open(s.Exchange(editedSince).Approval()).Press("Don’t allow")
	platform, token := linkWithStanding(s)
	for _, b := range []admin.Business{refused, editedSince, refusedAfterwards} {
		platform.Exchange(token, b.Issuer).OK()
	}
	s.Buyer.Open("/account").Follow("Change Cedar").Press("Save", "claim."+string(editedSince.ID), "name")
	s.Buyer.Open(s.Exchange(refusedAfterwards).Approval()).Press("Don’t allow")

	p.Stop()
	p.Respawn()
	platform.Exchange(token, refused.Issuer).Approval()
	platform.Exchange(token, editedSince.Issuer).OK()
	platform.Exchange(token, refusedAfterwards.Issuer).OK()
}

func TestCommandThatIsRefusedMigratesNothing(t *testing.T) {
	old := SpawnReleased(t, DataAt(t, Database(t)), upgradeFlags...)
	s := old.Scene()
	data := DataAt(t, old.Data.Database)
	file := filepath.Join(t.TempDir(), "backup")
	Run(t, Released(t, Command(t, old.Data, "backup", file)))
	Contains(t, Fails(t, 1, Command(t, data, "restore", file)), "never overwrites")
	data.MasterKey = keys.NewMaster().Encode()
	Contains(t, Fails(t, 1, Command(t, data, "serve", "--listen", "127.0.0.1:0")), "give the right one")
	s.Exchange(s.A).OK()
}

func TestMigrationWaitsForALongReaderAndLetsTheOlderReplicaServe(t *testing.T) {
	old := SpawnReleased(t, DataAt(t, Database(t)), upgradeFlags...)
	s := old.Scene()
	reader := Must(pgx.Connect(t.Context(), old.Data.Database))
	defer reader.Close(t.Context())
	Must(reader.Exec(t.Context(), "BEGIN; LOCK settings IN ACCESS SHARE MODE"))
	upgrade := Command(t, DataAt(t, old.Data.Database), "business", "list")
	Check(t, upgrade.Start())
	Eventually(t, func() (waits bool, _ string) {
		Check(t, reader.QueryRow(t.Context(), "SELECT count(*) > 0 FROM pg_locks WHERE relation = 'settings'::regclass AND NOT granted").Scan(&waits))
		return waits, "the migration does not wait"
	})
	Eventually(t, func() (bool, string) { return s.Get("/readyz").Status == http.StatusOK, "the older replica is stalled" })
	Must(reader.Exec(t.Context(), "COMMIT"))
	Check(t, upgrade.Wait())
}

func TestUpgradeKeepsEveryAccountWithAnInternationalDomain(t *testing.T) {
	const unicode, punycode = "@bücher.example", "@xn--bcher-kva.example"
	p := SpawnReleased(t, EmptyData(t), upgradeFlags...)
	for _, email := range []string{"ann" + unicode, "bo" + punycode, "twin" + unicode, "twin" + punycode} {
		p.Visitor(email).Open("/signup").Press("Create account", "email", email, "name", "Owner of "+email, "password", Password)
	}
	p.Stop()
	p.Respawn()
	for typed, owner := range map[string]string{
		"ann" + unicode:   "ann" + unicode,
		"ann" + punycode:  "ann" + unicode,
		"bo" + unicode:    "bo" + punycode,
		"twin" + unicode:  "twin" + unicode,
		"twin" + punycode: "twin" + punycode,
	} {
		b := p.Visitor(typed)
		b.SignIn(Password).At("/account")
		b.Open("/account/profile").Says("Owner of " + owner)
	}
}
