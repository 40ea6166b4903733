package web

import (
	"errors"
	"maps"
	"net/http"
	"slices"
	"time"

	"github.com/ucpidp/ucp-idp/internal/account"
	"github.com/ucpidp/ucp-idp/internal/page"
	"github.com/ucpidp/ucp-idp/storage"
)

const (
	activityPageSize = 30
	// businessesShown bounds the list of recent grants. Each business's own page has its chart.
	businessesShown = 10
)

type activityView struct {
	storage.Page[storage.Activity]
	grants *page.Days
	// recent has one total for each business, the last used first.
	recent []*storage.Use
	names  map[string]account.Party
}

func (p *pages) showActivity(v *page.Visit) error {
	entries, entriesErr := p.Store.Activities(v.Context(), v.Buyer.ID, storage.Query{After: v.Field("after"), Limit: activityPageSize})
	uses, err := p.Store.Uses(v.Context(), v.Buyer.ID)
	if err := errors.Join(entriesErr, err); err != nil {
		return err
	}
	view := activityView{Page: entries, grants: page.NewDays(p.Store.Now())}
	totals := map[storage.BusinessID]*storage.Use{}
	for _, u := range uses {
		if !view.grants.Add(u.Last, u.Count) {
			continue
		}
		if total := totals[u.Business]; total != nil {
			u.Count, u.Last = u.Count+total.Count, slices.MaxFunc([]time.Time{u.Last, total.Last}, time.Time.Compare)
		}
		totals[u.Business] = u
	}
	view.recent = slices.SortedFunc(maps.Values(totals), func(a, b *storage.Use) int { return b.Last.Compare(a.Last) })
	view.recent = view.recent[:min(len(view.recent), businessesShown)]
	if view.names, err = p.Accounts.Names(v.Context(), nil, view.Items, view.recent); err != nil {
		return err
	}
	return v.Render(http.StatusOK, activityPage(view))
}
