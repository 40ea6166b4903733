package web

import (
	"errors"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/ucpidp/ucp-idp/consent"
	"github.com/ucpidp/ucp-idp/internal/base/request"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
	"github.com/ucpidp/ucp-idp/storage"
)

const (
	requestsRoute = "/account/requests"
	// platformsAsking bounds the platforms whose requests one page shows; answering one reveals the next.
	platformsAsking = 5
)

// requests are some of one platform's open approvals. There is at least one, and all need the same of the sign-in.
type requests []*consent.Question

func (r requests) client() *storage.Client { return r[0].Client }

func (r requests) offers() (offers []consent.Offer) {
	for _, q := range r {
		offers = append(offers, q.Offer)
	}
	return offers
}

func (r requests) unmet() consent.Shortfall { return r[0].Unmet }

// waiting holds the requests that a page shows, and the number of the others.
type waiting struct {
	platforms []requests
	more      int
}

func (p *pages) readWaiting(v *page.Visit, approvals []*storage.Approval) (w waiting, _ error) {
	var platforms []storage.ClientID
	asked := map[storage.ClientID][]storage.BusinessID{}
	for _, a := range approvals {
		if asked[a.Client] == nil && len(platforms) < platformsAsking {
			platforms = append(platforms, a.Client)
		}
		if slices.Contains(platforms, a.Client) && len(asked[a.Client]) < consent.MaxBusinesses {
			asked[a.Client] = append(asked[a.Client], a.Business)
		} else {
			w.more++
		}
	}
	for _, platform := range platforms {
		questions, err := p.Consents.Questions(v.Context(), v.Session, platform, asked[platform])
		if err != nil && !errors.Is(err, storage.ErrNotFound) {
			return w, err
		}
		slices.SortFunc(questions, func(a, b *consent.Question) int {
			return strings.Compare(a.Offer.Business.Listing, b.Offer.Business.Listing)
		})
		byShortfall := map[consent.Shortfall]requests{} // One that needs another sign-in must not hold up the rest.
		for _, q := range questions {
			byShortfall[q.Unmet] = append(byShortfall[q.Unmet], q)
		}
		for _, shortfall := range slices.Sorted(maps.Keys(byShortfall)) {
			w.platforms = append(w.platforms, byShortfall[shortfall])
		}
	}
	return w, nil
}

// showRequests is where a reminder leads. It changes nothing.
func (p *pages) showRequests(v *page.Visit) error {
	approvals, err := p.Store.Approvals(v.Context(), v.Buyer.ID, "")
	if err != nil {
		return err
	}
	w, err := p.readWaiting(v, approvals)
	if err != nil {
		return err
	}
	return v.Render(http.StatusOK, requestsPage(w))
}

// noteVisit spares the buyer a reminder of what they have seen. The page works without it.
func (p *pages) noteVisit(v *page.Visit, r requests) {
	var unseen []storage.BusinessID
	for _, q := range r {
		if q.Unseen {
			unseen = append(unseen, q.Offer.Business.ID)
		}
	}
	if len(unseen) == 0 || p.Accounts.Mail == nil {
		return
	}
	if err := p.Store.NoteVisit(v.Context(), v.Buyer.ID, r.client().ID, unseen); err != nil {
		request.From(v.Context()).Err = err
	}
}
