package faults_test

import (
	"fmt"
	"strings"
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/storage"
)

// bigRemoval sets the scene on a process, with 6,000 more consents for the platform: 60 links of 100.
func bigRemoval(t *testing.T, data server.Data) (*Process, *Scene) {
	p := Spawn(t, data)
	s := p.Scene()
	p.Stop()
	store := Must(p.Data.OpenStore(t.Context()))
	shops := AddShops(store, "shop", 100, "")
	AddBuyers(store, 60, s.Platform.ID, shops)
	Check(t, store.Close())
	p.Respawn()
	return p, s
}

func pendingJobs(idp *IdP) []admin.Job {
	return Operate[admin.List[admin.Job]](idp, "GET", "/jobs", nil).Items
}

func awaitJobs(idp *IdP) {
	Eventually(idp.T, func() (bool, string) {
		jobs := pendingJobs(idp)
		return len(jobs) == 0, fmt.Sprint(jobs)
	})
}

// beginRemoval leaves a platform's removal one batch in, as a command that was cancelled does.
func beginRemoval(t *testing.T, data server.Data, platform string) {
	store := Must(data.OpenStore(t.Context()))
	ctx := storage.Audited(t.Context(), "a test", "platform.remove", platform)
	Check(t, store.BeginRemoval(ctx, storage.Removal{Client: storage.ClientID(platform)}))
	Equal(t, "records after one batch", Must(store.AdvanceJobs(t.Context(), platform)).Records, 500)
	Check(t, store.Close())
}

func TestRemovalSurvivesKills(t *testing.T) {
	p, s := bigRemoval(t, NewData(t))
	Operate[admin.Progress](s.IdP, "DELETE", "/platforms/"+s.Platform.ID+"?wait=0", nil)
	p.Kill()
	p.Respawn()
	s.Exchange(s.A).Refused(401, "invalid_client")
	Contains(t, Run(t, Command(t, p.Data, "admin", "audit")), "platform.remove")
	Eventually(t, func() (bool, string) {
		jobs := pendingJobs(s.IdP)
		return len(jobs) == 0 || jobs[0].Records > 0, "the job has not begun"
	})
	p.Kill()
	p.Respawn()
	awaitJobs(s.IdP)
	Contains(t, Fails(t, 1, Command(t, p.Data, "platform", "show", s.Platform.ID)), "not found")
	s.Buyer.Open("/account").Says("No agent is connected")
}

func TestAnotherReplicaFinishesALostReplicasJob(t *testing.T) {
	p, s := bigRemoval(t, DataAt(t, Database(t)))
	p.Stop()
	beginRemoval(t, p.Data, s.Platform.ID)
	p.Respawn()
	awaitJobs(s.IdP)
	Contains(t, Fails(t, 1, Command(t, p.Data, "platform", "show", s.Platform.ID)), "not found")
}

func TestCommandShowsARemovalAndGoesOnWithIt(t *testing.T) {
	p, s := bigRemoval(t, DataAt(t, Database(t)))
	p.Stop()
	beginRemoval(t, p.Data, s.Platform.ID)
	Contains(t, Run(t, Command(t, p.Data, "admin", "jobs")), "platform.remove", "Scout", "500")
	Contains(t, Fails(t, 1, Command(t, p.Data, "platform", "enable", s.Platform.ID)), "is being removed")
	Contains(t, Fails(t, 0, Command(t, p.Data, "platform", "remove", s.Platform.ID)), "Removed.")
	audit := Run(t, Command(t, p.Data, "admin", "audit"))
	Equal(t, "entries in the audit log", strings.Count(audit, "platform.remove"), 1)
	Lacks(t, audit, "platform.enable")
}
