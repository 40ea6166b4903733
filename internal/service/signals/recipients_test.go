package signals_test

import (
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
)

func TestBusinessThatHeardOfADisablingHearsHowItEnds(t *testing.T) {
	for last, end := range map[string]func(*Scene){
		"account-enabled": func(s *Scene) { s.Patch("buyers", s.Buyer.Email, "disabled", false) },
		"account-purged":  func(s *Scene) { Operate[admin.None](s.IdP, "DELETE", "/buyers/"+s.Buyer.Email, nil) },
	} {
		s := NewScene(t)
		s.HoldBackgroundWork()
		in := listen(s, s.A)
		s.Patch("buyers", s.Buyer.Email, "disabled", true)
		s.Maintain()
		Operate[admin.None](s.IdP, "DELETE", "/platforms/"+s.Platform.ID, nil)
		s.Maintain()
		end(s)
		s.Maintain()
		Equal(t, "events", typesOf(in.take()), "account-disabled session-revoked "+last)
	}
}

func TestDeletionIsAnnouncedThoughAnotherJobTakesTheConsentFirst(t *testing.T) {
	s := NewScene(t)
	s.HoldBackgroundWork()
	in := listen(s, s.A)
	s.Buyer.Open("/account/profile/delete").Press("Delete it")
	Operate[admin.None](s.IdP, "DELETE", "/platforms/"+s.Platform.ID, nil)
	s.Maintain()
	Equal(t, "events", typesOf(in.take()), "account-purged")
}

func TestDisablingABusinessAnnouncesEverySignInOnItsSites(t *testing.T) {
	const buyersOnEach = 350 // So a batch ends inside the second client's links.
	s := NewScene(t)
	s.HoldBackgroundWork()
	listen(s, s.B)
	for range 2 {
		AddBuyers(s.Store(), buyersOnEach, s.SiteClient(s.B).ID, nil)
	}
	s.Patch("businesses", s.B.Issuer, "disabled", true)
	Check(t, s.Store().RunJobs(t.Context()))
	Equal(t, "events", len(Must(s.Store().WaitingEvents(t.Context(), s.B.ID, 1000))), 2*buyersOnEach)
}

func TestEndingAPlatformAnnouncesEachOfItsConsentsOnce(t *testing.T) {
	const shops, buyersWithAll, buyersWithOne, buyersWithNone = 7, 90, 130, 110 // So batches end inside a link, and between two.
	for name, end := range map[string]func(*Scene, string){
		"disable": func(s *Scene, id string) { s.Patch("platforms", id, "disabled", true) },
		"remove":  func(s *Scene, id string) { Operate[admin.Progress](s.IdP, "DELETE", "/platforms/"+id+"?wait=0", nil) },
	} {
		t.Run(name, func(t *testing.T) {
			s := NewScene(t)
			s.HoldBackgroundWork()
			all := AddShops(s.Store(), "shop", shops, "https://events.example")
			large := s.IdP.Platform("Large").ID
			sparse := s.IdP.Platform("Sparse").ID
			for _, session := range AddBuyers(s.Store(), buyersWithAll, large, all) {
				GiveConsents(s.Store(), session.Buyer, s.Platform.ID, all[:1]) // Another platform's consents lie between.
			}
			AddBuyers(s.Store(), buyersWithOne, sparse, all[:1])
			AddBuyers(s.Store(), buyersWithNone, sparse, nil)

			end(s, large)
			end(s, sparse)
			Check(t, s.Store().RunJobs(t.Context()))
			for i, shop := range all {
				want := buyersWithAll
				if i == 0 {
					want += buyersWithOne
				}
				Equal(t, "events for "+shop.Name, len(Must(s.Store().WaitingEvents(t.Context(), shop.ID, 1000))), want)
			}
		})
	}
}

func TestNewOwnerOfAnIssuerHearsNothingOfTheOldOnesBuyers(t *testing.T) {
	s := NewScene(t)
	s.HoldBackgroundWork()
	former := listen(s, s.A)
	present := &inbox{NewSite(t), make(chan string, 10)}
	present.accept()
	Operate[admin.Business](s.IdP, "PATCH", "/businesses/"+string(s.A.ID), JSON{"end_consents": true, "events_endpoint": present.URL + "/events"})
	s.Maintain()
	Equal(t, "events for the former and the present owner", []int{len(former.take()), len(present.take())}, []int{1, 0})
}
