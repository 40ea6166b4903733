package web

import (
	"net/http"
	"time"

	"github.com/ucpidp/ucp-idp/internal/service/account"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
	"github.com/ucpidp/ucp-idp/storage"
)

const activityPageSize = 30

type activityView struct {
	storage.Page[storage.Activity]
	grants *page.Days
	// recent has a total for each of the businesses last used, the latest first.
	recent []*storage.Use
	names  map[string]account.Party
}

func (p *pages) showActivity(v *page.Visit) error {
	entries, err := p.Store.Activities(v.Context(), v.Buyer.ID, storage.Query{After: v.Field("after"), Limit: activityPageSize})
	if err != nil {
		return err
	}
	view := activityView{Page: entries}
	if err := p.addGrants(v, &view); err != nil {
		return err
	}
	view.names, err = p.Accounts.Names(v.Context(), nil, view.Items, view.recent)
	if err != nil {
		return err
	}
	return v.Render(http.StatusOK, activityPage(view))
}

func (p *pages) addGrants(v *page.Visit, view *activityView) error {
	usages, err := p.Store.Usages(v.Context(), v.Buyer.ID, nil)
	if err != nil {
		return err
	}
	now := p.Store.Now()
	all := usages[""]
	view.grants = daysOf(all, now)
	var latest []storage.BusinessID
	for _, id := range all.Latest() {
		latest = append(latest, storage.BusinessID(id))
	}
	usages, err = p.Store.Usages(v.Context(), v.Buyer.ID, latest)
	if err != nil {
		return err
	}
	for _, id := range latest {
		if count := daysOf(usages[id], now).Total(); count > 0 {
			view.recent = append(view.recent, &storage.Use{Business: id, Count: count, Last: all.Last[string(id)]})
		}
	}
	return nil
}

func daysOf(u *storage.Usage, now time.Time) *page.Days {
	days := page.NewDays(now)
	for date, count := range u.Days {
		day, _ := time.Parse(time.DateOnly, date) // The zero day lies outside any chart.
		days.Add(day, count)
	}
	return days
}
