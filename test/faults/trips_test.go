package faults_test

import (
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/storage"
)

// tripsWith counts the round trips of every page and action, for a buyer who has so many consents.
func tripsWith(t *testing.T, consents int) map[string]int64 {
	w := newWire(t, Database(t))
	s := NewScene(t, func(c *server.Config) {
		c.StandingConsent = true
		c.Data.Database = w.URL + "&pool_max_conns=1&default_query_exec_mode=exec" // No trips for connecting or preparing.
		c.Data.Dir = t.TempDir()
	})
	s.HoldBackgroundWork()
	shops := AddShops(s.Store(), "shop", consents, NewSite(t).URL+"/")
	id := s.Buyer.ID()
	fill := func(p *Platform) { GiveConsents(s.Store(), id, p.ID, shops) }
	second := s.IdP.Platform("Second")
	fill(s.Platform)
	fill(second)
	var journal storage.Journal
	for _, shop := range shops {
		journal.Add(id, storage.ClientID(s.Platform.ID), shop.ID, s.Now().Add(-time.Hour))
	}
	Check(t, s.Store().AddUses(t.Context(), &journal))
	Must(s.Store().FoldUses(t.Context()))

	trips := map[string]int64{}
	count := func(name string, step func()) {
		before := w.trips.Load()
		step()
		trips[name] = w.trips.Load() - before
	}
	open := func(name, address string) (page Page) {
		count(name, func() { page = s.Buyer.Open(address) })
		Equal(t, name, page.Status, http.StatusOK)
		return page
	}
	press := func(page Page, button string, fields ...string) (next Page) {
		count(page.URL.Path[:min(len(page.URL.Path), 8)]+" "+button, func() { next = page.Press(button, fields...) })
		Equal(t, button+" succeeds", next.Status < http.StatusBadRequest, true)
		return next
	}
	operate := func(name, method, path string, in any) {
		count(name, func() { Operate[admin.None](s.IdP, method, path, in) })
	}
	shop := func(i int) string { return string(shops[i].ID) }

	for _, route := range []string{"", "?q=shop", "/directory", "/activity", "/security", "/profile", "/connection?platform=" + s.Platform.ID} {
		name, _, _ := strings.Cut(route, "=")
		open("/account"+name, "/account"+route)
	}
	press(open("account", "/account"), "Withdraw shop 00000")
	press(open("business", "/account/directory/"+shop(1)), "Withdraw everywhere")
	press(press(open("business", "/account/directory/"+shop(2)), "Block"), "Unblock")
	edit := url.Values{"platform": {s.Platform.ID}, "business": {shop(3)}}
	press(open("consent", "/account/consents?"+edit.Encode()), "Save", "scope."+shop(3), Manage)
	count("settings", func() {
		s.Buyer.Open("/account/connection?platform="+s.Platform.ID).Press("Save", "standing", "on").At("/account")
	})
	press(open("approval", s.Exchange(s.A, "scope", Manage).Approval()), "Allow")
	press(open("approval", s.Exchange(s.B, "scope", Manage).Approval()), "Don’t allow")
	press(open("link", s.Platform.AuthURL("prompt", "consent", "resource", shops[4].Issuer)), "Allow")
	press(open("link", s.Platform.AuthURL("prompt", "consent", "resource", shops[0].Issuer)), "Don’t allow")
	press(open("export", "/account/profile/data"), "Download")
	press(open("account", "/account"), "Disconnect Second")
	operate("disable the platform", "PATCH", "/platforms/"+s.Platform.ID, JSON{"disabled": true})
	operate("remove the platform", "DELETE", "/platforms/"+s.Platform.ID+"?wait=0", nil)
	operate("end consents", "PATCH", "/businesses/"+shop(5), registry.BusinessInput{EndConsents: true})
	operate("remove the business", "DELETE", "/businesses/"+shop(6)+"?wait=0", nil)
	operate("disable the buyer", "PATCH", "/buyers/"+string(id), JSON{"disabled": true})
	operate("enable the buyer", "PATCH", "/buyers/"+string(id), JSON{"disabled": false})
	press(open("recovery", s.Buyer.RecoveryLink(false)), "Save and sign in", "password", Password)
	press(open("deletion", "/account/profile/delete"), "Delete it").Says("Your account is deleted")
	return trips
}

func TestRoundTripsDoNotDependOnHowMuchABuyerHolds(t *testing.T) {
	few := tripsWith(t, 20)
	many := tripsWith(t, 2000)
	for _, name := range slices.Sorted(maps.Keys(few)) {
		t.Logf("%-30s %d", name, few[name])
		if few[name] != many[name] || few[name] == 0 {
			t.Errorf("%s: %d round trips with 20 consents, and %d with 2,000", name, few[name], many[name])
		}
	}
}
