package web

import (
	"net/http"
	"slices"

	"github.com/ucpidp/ucp-idp/consent"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
	"github.com/ucpidp/ucp-idp/storage"
)

const directoryPageSize = 25

// A directory is one page of businesses, to approve for one of the buyer's platforms.
type directory struct {
	storage.Page[storage.Business]
	platforms []*storage.Client
	// platform is nil if the buyer has none.
	platform          *storage.Client
	approved, blocked []storage.BusinessID
}

func (p *pages) showDirectory(v *page.Visit) error {
	listed, err := p.Store.Businesses(v.Context(), storage.Query{
		Search: v.Field("q"),
		After:  v.Field("after"),
		Limit:  directoryPageSize,
	})
	if err != nil {
		return err
	}
	var ids []storage.BusinessID
	for _, b := range listed.Items {
		ids = append(ids, b.ID)
	}
	o, err := p.Store.Select(v.Context(), v.Buyer.ID, storage.Selection{Businesses: ids})
	if err != nil {
		return err
	}
	d := directory{Page: listed, blocked: o.Blocked}
	d.Items = slices.DeleteFunc(d.Items, func(b *storage.Business) bool { return b.Disabled })
	for _, l := range o.Links {
		if c := o.Clients[l.Client]; c.IsPlatform() && c.Home == "" && !c.Disabled {
			d.platforms = append(d.platforms, c)
			if d.platform == nil || c.ID == platformOf(v) {
				d.platform = c
			}
		}
	}
	for _, h := range consent.Holdings(o) {
		if d.platform != nil && h.Consent.Client == d.platform.ID {
			d.approved = append(d.approved, h.Business.ID)
		}
	}
	return v.Render(http.StatusOK, directoryPage(d))
}

// A businessView is all that one buyer has to do with one business.
type businessView struct {
	business *storage.Business
	holdings []consent.Holding
	clients  map[storage.ClientID]*storage.Client
	blocked  bool
	grants   *page.Days
}

func (p *pages) showBusiness(v *page.Visit) error {
	id := storage.BusinessID(v.R.PathValue("id"))
	o, err := p.Store.Select(v.Context(), v.Buyer.ID, storage.Selection{Businesses: []storage.BusinessID{id}})
	if err != nil {
		return err
	}
	b := o.Businesses[id]
	if b == nil || b.Removing {
		return storage.ErrNotFound
	}
	usages, err := p.Store.Usages(v.Context(), v.Buyer.ID, []storage.BusinessID{id})
	if err != nil {
		return err
	}
	return v.Render(http.StatusOK, businessPage(businessView{
		business: b,
		holdings: consent.Holdings(o),
		clients:  o.Clients,
		blocked:  slices.Contains(o.Blocked, id),
		grants:   daysOf(usages[id], o.Now),
	}))
}
