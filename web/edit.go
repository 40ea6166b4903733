package web

import (
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/consent"
	"github.com/ucpidp/ucp-idp/internal/service/account"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
	"github.com/ucpidp/ucp-idp/storage"
)

const errEndDate = account.Fault("not a date from today on")

func platformOf(v *page.Visit) storage.ClientID { return storage.ClientID(v.Field("platform")) }

// showOffers shows one consent to change, or several businesses from the directory to approve.
func (p *pages) showOffers(v *page.Visit) error { return p.offersForm(v, nil) }

func (p *pages) offersForm(v *page.Visit, fault error) error {
	var ids []storage.BusinessID
	for _, id := range slices.Compact(slices.Sorted(slices.Values(v.R.URL.Query()["business"]))) {
		ids = append(ids, storage.BusinessID(id))
	}
	if len(ids) == 0 || len(ids) > consent.MaxBusinesses {
		return confirm(v, nil, "choose", "/account/directory", "platform", v.Field("platform"))
	}
	client, offers, err := p.Consents.Offers(v.Context(), v.Session, platformOf(v), ids)
	if err != nil {
		return err
	}
	if len(offers) == 0 {
		return storage.ErrNotFound
	}
	if fault != nil {
		keepTicks(offers, v.R.PostForm)
	}
	return showFault(v, fault, offersPage(client, offers, fault))
}

func (p *pages) giveConsents(v *page.Visit) error {
	choices, err := readChoices(v.R.PostForm)
	if err != nil {
		return err
	}
	ends, err := readEnd(v.Field("ends"), p.Store.Now())
	if err != nil {
		return p.offersForm(v, err)
	}
	for i := range choices {
		if len(choices) == 1 || !ends.IsZero() { // Several at once keep the end dates that they have.
			choices[i].Ends = &ends
		}
	}
	err = p.Consents.Give(v.Context(), v.Session, platformOf(v), choices)
	return askAgain(v, confirm(v, err, "saved", "/account"))
}

// readEnd reads the last day of a consent, and returns the midnight after it, in UTC.
func readEnd(typed string, now time.Time) (time.Time, error) {
	if typed = strings.TrimSpace(typed); typed == "" {
		return time.Time{}, nil
	}
	day, err := time.Parse(time.DateOnly, typed)
	if ends := day.AddDate(0, 0, 1); err == nil && ends.After(now) && ends.Year() < 3000 {
		return ends, nil
	}
	return time.Time{}, errEndDate
}

func (p *pages) showPlatform(v *page.Visit) error {
	st, err := p.Store.LinkState(v.Context(), v.Session, platformOf(v), nil)
	if err != nil {
		return err
	}
	if st.Link == nil {
		return storage.ErrNotFound
	}
	return v.Render(http.StatusOK, platformPage(st.Client, st.Link, p.Consents.StandingAllowed(st.Client)))
}

func (p *pages) changePlatform(v *page.Visit) error {
	err := p.Consents.EditLink(v.Context(), v.Session, platformOf(v), v.R.PostForm["own"], readStanding(v.R.PostForm))
	return confirm(v, err, "saved", "/account")
}
