package web

import (
	"slices"
	"time"

	"github.com/ucpidp/ucp-idp/consent"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
	"github.com/ucpidp/ucp-idp/storage"
)

// sortByUse puts what was used last first. Among very many, it knows only the ten businesses that were used last.
func (p *pages) sortByUse(v *page.Visit, holdings []consent.Holding) error {
	var ids []storage.BusinessID
	if len(holdings) <= usesRead {
		ids = businessesIn(holdings)
	}
	usages, err := p.Store.Usages(v.Context(), v.Buyer.ID, ids)
	if err != nil {
		return err
	}
	lastUse := func(h consent.Holding) time.Time {
		if usage := usages[h.Business.ID]; usage != nil {
			return usage.Last[string(h.Consent.Client)]
		}
		return usages[""].Last[string(h.Business.ID)]
	}
	slices.SortStableFunc(holdings, func(a, b consent.Holding) int { return lastUse(b).Compare(lastUse(a)) })
	return nil
}

func businessesIn(holdings []consent.Holding) (ids []storage.BusinessID) {
	for _, h := range holdings {
		ids = append(ids, h.Business.ID)
	}
	return ids
}

func (p *pages) addLastUses(v *page.Visit, views []platformView) error {
	var shown []storage.BusinessID
	for _, view := range views {
		shown = append(shown, businessesIn(view.holdings)...)
	}
	usages, err := p.Store.Usages(v.Context(), v.Buyer.ID, shown)
	if err != nil {
		return err
	}
	for i, view := range views {
		views[i].lastUsed = map[storage.BusinessID]time.Time{}
		for _, h := range view.holdings {
			views[i].lastUsed[h.Business.ID] = usages[h.Business.ID].Last[string(view.client.ID)]
		}
	}
	return nil
}

func (view platformView) latestUse() (latest time.Time) {
	for _, used := range view.lastUsed {
		if used.After(latest) {
			latest = used
		}
	}
	return latest
}
