package web_test

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/storage"
)

func TestNewLinkInheritsNothingFromOneWhoseJobHasNotRun(t *testing.T) {
	s := NewScene(t)
	s.HoldBackgroundWork()
	old := s.Tokens
	code := s.Buyer.Code(s.Platform)
	approval := s.Exchange(s.B).Approval()
	s.Buyer.Open("/account").Press("Disconnect").Says("No agent is connected")
	s.Exchange(s.A).Refused(400, "invalid_request")

	s.Tokens = s.Buyer.Link(s.Platform)
	s.Buyer.Open("/account").Says("No shops yet").Omits("Birch")
	s.Buyer.Open(s.Platform.AuthURL("prompt", "none", "resource", s.A.Issuer)).Refused("consent_required")
	s.Buyer.Open(approval).Says("not open")
	Equal(t, "the old approval is used again", s.Exchange(s.B).Approval() == approval, false)
	s.Buyer.Approve(s.Exchange(s.A).Approval())
	s.Platform.Exchange(old.Access(), s.A.Issuer).Refused(400, "invalid_request")
	s.Platform.Refresh(old.Refresh()).Refused(400, "invalid_grant")
	s.Platform.Redeem(code).Refused(400, "invalid_grant")
	Equal(t, "userinfo", s.Get("/oauth/userinfo", "Authorization", "Bearer "+old.Access()).Status, 401)

	s.Maintain()
	s.Exchange(s.A).OK() // The job spares the new link's consent.
}

func TestRemovalUnderWayCannotBeUndoneAndLosesNoBlock(t *testing.T) {
	s := NewScene(t, allowStanding)
	s.HoldBackgroundWork()
	giveStanding(s, Read)
	businessPage(s, s.B).Press("Block")
	stored := Must(s.Store().Business(t.Context(), s.B.ID))
	AddBuyers(s.Store(), 520, s.Platform.ID, []*storage.Business{stored})
	path := "/businesses/" + string(s.B.ID)
	Operate[admin.Progress](s.IdP, "DELETE", path+"?wait=0", nil)
	Must(s.Store().AdvanceJobs(t.Context(), string(s.B.ID)))

	Equal(t, "audit", Operate[admin.List[admin.Action]](s.IdP, "GET", "/audit", nil).Items[0].Action, "business.remove")
	s.Exchange(s.B).Refused(400, "invalid_target")
	for _, attempt := range []struct {
		method, path string
		in           any
	}{
		{"PATCH", path, JSON{"disabled": false}},
		{"POST", path + "/clients", JSON{}},
		{"POST", "/businesses", registry.BusinessInput{Name: &s.B.Name, Issuer: &s.B.Issuer}},
		{"POST", "/imports", []JSON{{"issuer": s.B.Issuer, "name": "Birch again"}}},
	} {
		_, err := admin.Call[admin.None](t.Context(), s.Admin, attempt.method, attempt.path, attempt.in)
		Contains(t, fmt.Sprint(attempt.path, err), "being removed")
	}
	console := s.Visitor("").Open(Operate[admin.Link](s.IdP, "POST", "/console-link", nil).URL).Press("Enter")
	console.Says("1 job under way", "Removing Birch Tools 500 records so far")
	console.Follow("Businesses").Says("https://b.example Own server Being removed").Follow("Birch").Says("cannot be undone").Omits("Enable")
	s.Buyer.Open("/account").Says("Alder")

	s.Maintain()
	s.Buyer.Open("/account").Omits("Birch")
	s.Exchange(s.Business("Birch again", s.B.Issuer)).Approval()
}

func TestRemovedPlatformLeavesNoLinkAndNoConsent(t *testing.T) {
	s := NewScene(t)
	sessions := AddBuyers(s.Store(), 520, s.Platform.ID, AddShops(s.Store(), "shop", 2, ""))
	Equal(t, "finished", Operate[admin.Progress](s.IdP, "DELETE", "/platforms/"+s.Platform.ID, nil).Finished, true)
	for _, session := range sessions {
		Equal(t, "links", len(Must(s.Store().Overview(t.Context(), session.Buyer)).Links), 0)
	}
	Lacks(t, BackupText(t, s.Store()), `"table":"consents"`, `"table":"links"`)
}

func TestDeletedAccountFreesItsAddressAtOnceAndIsThenForgotten(t *testing.T) {
	s := NewScene(t)
	s.HoldBackgroundWork()
	id := s.Buyer.ID()
	GiveConsents(s.Store(), id, s.Platform.ID, AddShops(s.Store(), "shop", 1200, ""))
	s.Exchange(s.A).OK()
	s.Maintain()
	businessPage(s, s.B).Press("Block")
	s.Buyer.Open("/account/profile/delete").Press("Delete it")
	Lacks(t, BackupText(t, s.Store()), "ada@", "Ada Example")
	s.Exchange(s.A).Refused(400, "invalid_request")
	s.SignUp(s.Buyer.Email).Open("/account").Says("No agent is connected")
	s.Maintain()
	Lacks(t, BackupText(t, s.Store()), string(id))
}

func TestAccountIsShownInPartsBeyondFiveThousandConsents(t *testing.T) {
	Slow(t)
	s := NewScene(t)
	other := s.IdP.Platform("Other")
	s.Buyer.Link(other, "resource", s.B.Issuer)
	shops := AddShops(s.Store(), "shop", 5020, "")
	GiveConsents(s.Store(), s.Buyer.ID(), s.Platform.ID, shops)

	first := s.Buyer.Open("/account?part=after-&platform="+s.Platform.ID).Says("5,000 shops", "too many shops")
	s.Buyer.Open("/account?q=Birch&part=after-&platform=" + s.Platform.ID).Says("Birch Tools").Omits("Show more")
	first.Follow("Show more for Other").Says("Birch Tools")
	rest := first.Follow("Show more for Scout").Says("Page 1 of 2 · 21 shops")
	rest.Follow("Next").Says("Page 2 of 2").Press("Withdraw").Says("Withdrawn").Omits("Page")
	s.Buyer.Open(s.Platform.AuthURL("prompt", "consent")).Says("It also gets any other shops")
	s.Buyer.Open("/account").Says("too many shops").Press("Disconnect Scout").Omits("Scout")
	s.Exchange(s.A).Refused(400, "invalid_request")
}

func TestLastUseAndTotalsNeedNoHourlyCounts(t *testing.T) {
	s := NewScene(t)
	s.HoldBackgroundWork()
	shops := AddShops(s.Store(), "shop", 12, "")
	id := s.Buyer.ID()
	now := s.Now()
	GiveConsents(s.Store(), id, s.Platform.ID, shops)
	use := func(shop int, ago time.Duration) {
		var j storage.Journal
		j.Add(id, storage.ClientID(s.Platform.ID), shops[shop].ID, now.Add(-ago))
		Check(t, s.Store().AddUses(t.Context(), &j))
	}
	for shop := range 11 {
		use(shop, time.Duration(shop+2)*time.Hour)
	}
	use(11, 40*24*time.Hour)
	use(0, 48*time.Hour)
	s.Maintain()
	use(0, 5*time.Hour) // This one stays in the journal.

	account := s.Buyer.Open("/account").Says("Last used 2 hours ago", "Last used 12 hours ago", "Last used on ")
	Equal(t, "never used", strings.Count(account.Text(), "Not used in the last 90 days"), 1)
	order := regexp.MustCompile(`Last used (\d+) hours`).FindAllStringSubmatch(account.Text(), -1)
	Equal(t, "first and last line", []string{order[0][1], order[len(order)-1][1]}, []string{"2", "12"})
	s.Buyer.Open("/account/activity").Says("13 shop visits in 30 days", "Last used 2 hours ago 3 visits", "11 hours ago").Omits("12 hours ago")
	s.Buyer.Open("/account/directory/" + string(shops[0].ID)).Says("3 shop visits in 30 days")
}

func TestLinksAndTicketsOfOneBuyerAreBounded(t *testing.T) {
	Slow(t)
	s := NewScene(t)
	first := s.Buyer.RecoveryLink(false)
	for range 49 {
		s.Buyer.RecoveryLink(false)
	}
	s.Buyer.Open(first).Says("Choose a new password")
	s.Buyer.RecoveryLink(false)
	Equal(t, "the oldest of 51 links", s.Buyer.Open(first).Status, 404)

	session := GiveConsents(s.Store(), s.Buyer.ID(), s.Platform.ID, nil)
	link := func(i int) error {
		client := &storage.Client{ID: storage.ClientID(fmt.Sprint("plt_", i)), Name: "Agent", RedirectURIs: []string{Callback}}
		request := &storage.Authorization{ID: string(client.ID), Client: client.ID, RedirectURI: Callback, Expires: s.Now().Add(time.Hour)}
		return errors.Join(s.Store().AddClient(t.Context(), client), s.Store().AddAuthorization(t.Context(), request),
			s.Store().AnswerAuthorization(t.Context(), session, request.ID, func(_ *storage.Authorization, st *storage.LinkState) (storage.LinkChange, error) {
				return storage.LinkChange{Link: &storage.Link{Buyer: session.Buyer, Client: client.ID, Created: st.Now}}, nil
			}))
	}
	for i := range 999 {
		Check(t, link(i))
	}
	s.Buyer.Open(s.IdP.Platform("One more").AuthURL()).Press("Allow").Says("can have 1,000 connections")
	s.Buyer.Open("/account").Press("Disconnect Scout").Says("Disconnected")
	s.Buyer.Link(s.IdP.Platform("One more"))
}

func TestDocumentThatWasBeingFetchedDoesNotUndoARemoval(t *testing.T) {
	s := NewScene(t)
	s.HoldBackgroundWork()
	fetched := Must(s.Store().Client(t.Context(), storage.ClientID(s.Platform.ID)))
	Operate[admin.Progress](s.IdP, "DELETE", "/platforms/"+s.Platform.ID+"?wait=0", nil)
	Must(s.Store().SaveDocument(t.Context(), fetched))
	_, err := admin.Call[admin.None](t.Context(), s.Admin, "PATCH", "/platforms/"+s.Platform.ID, JSON{"disabled": false})
	Contains(t, fmt.Sprint(err), "being removed")
}
