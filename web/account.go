package web

import (
	"errors"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/consent"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
	"github.com/ucpidp/ucp-idp/storage"
)

const (
	consentsPerPage = 20
	// consentsRead bounds the consents that one view reads, to sort and search them.
	consentsRead = 5000
	// usesRead bounds the businesses whose last use one view reads, to put the latest first.
	usesRead = 500
)

// connections is what /account shows.
type connections struct {
	waiting       waiting
	platforms     []platformView
	sites         []siteView
	blocked       []*storage.Business
	searchable    bool
	offersPasskey bool
	// shouldConfirm is set if a first mailed code, typed in another browser, would end what the buyer has set up.
	shouldConfirm bool
}

type platformView struct {
	client   *storage.Client
	link     *storage.Link
	standing *storage.Standing
	// changeable is set if the link has settings of its own.
	changeable bool
	// holdings is one page of the consents that match the search, of which there are matches.
	holdings             []consent.Holding
	lastUsed             map[storage.BusinessID]time.Time
	matches, page, pages int
	// part is the one that was read, if the buyer has too many consents to read at once, and nextPart follows it.
	part, nextPart string
}

type siteView struct {
	business *storage.Business
	link     *storage.Link
}

func (p *pages) showAccount(v *page.Visit) error {
	o, err := p.Store.Select(v.Context(), v.Buyer.ID, selectionOf(v))
	if err != nil {
		return err
	}
	if err := p.searchEveryPart(v, o); err != nil {
		return err
	}
	holdings := consent.Holdings(o)
	c := connections{
		searchable:    len(holdings) > 10 || v.Field("q") != "",
		shouldConfirm: p.Accounts.Methods.Code && !v.Buyer.EmailVerified,
	}
	if c.waiting, err = p.readWaiting(v, o.Approvals); err != nil {
		return err
	}
	for _, r := range c.waiting.platforms {
		p.noteVisit(v, r)
	}
	if err := p.sortByUse(v, holdings); err != nil {
		return err
	}
	slices.SortFunc(o.Links, func(a, b *storage.Link) int { return a.Created.Compare(b.Created) })
	for _, l := range o.Links {
		if client := o.Clients[l.Client]; client.IsPlatform() {
			view := platformView{client: client, link: l, standing: p.Consents.Standing(l)}
			view.changeable = len(l.Scopes) > 0 || p.Consents.StandingAllowed(client)
			view.choosePart(v, o)
			view.choosePage(v, holdings)
			c.platforms = append(c.platforms, view)
		} else {
			c.sites = append(c.sites, siteView{o.Businesses[client.Business], l})
		}
	}
	for _, id := range o.Blocked {
		c.blocked = append(c.blocked, o.Businesses[id])
	}
	if err := p.addLastUses(v, c.platforms); err != nil {
		return err
	}
	slices.SortStableFunc(c.platforms, func(a, b platformView) int { return b.latestUse().Compare(a.latestUse()) })
	c.offersPasskey = len(c.waiting.platforms) == 0 && p.offersPasskey(v)
	return v.Render(http.StatusOK, accountPage(c))
}

// searchEveryPart lets a search find consents beyond those that were read, by looking
// the businesses up in the directory. A search that matches over 200 of them is left as it is.
func (p *pages) searchEveryPart(v *page.Visit, o *storage.Overview) error {
	if strings.TrimSpace(v.Field("q")) == "" || len(o.Unread) == 0 && v.Field("part") == "" {
		return nil
	}
	matches, err := p.Store.Businesses(v.Context(), storage.Query{Search: v.Field("q"), Limit: 200})
	if err != nil || matches.Next != "" {
		return err
	}
	var named storage.Selection
	for _, b := range matches.Items {
		named.Businesses = append(named.Businesses, b.ID)
	}
	found, err := p.Store.Select(v.Context(), v.Buyer.ID, named)
	if err != nil {
		return err
	}
	o.Consents = found.Consents
	o.Unread = nil
	maps.Copy(o.Clients, found.Clients)
	maps.Copy(o.Businesses, found.Businesses)
	return nil
}

// A part names some of one platform's consents: this prefix, and the business after which they begin.
const partPrefix = "after-"

func selectionOf(v *page.Visit) storage.Selection {
	sel := storage.Selection{Limit: consentsRead}
	if after, ok := strings.CutPrefix(v.Field("part"), partPrefix); ok {
		sel.Client = platformOf(v)
		sel.After = storage.BusinessID(after)
	}
	return sel
}

func (view *platformView) choosePart(v *page.Visit, o *storage.Overview) {
	if platformOf(v) == view.client.ID {
		view.part = v.Field("part")
	}
	if after, more := o.Unread[view.client.ID]; more {
		view.nextPart = partPrefix + string(after)
	}
}

// choosePage applies the search to a platform's consents, and the page number if it is for this platform.
func (view *platformView) choosePage(v *page.Visit, all []consent.Holding) {
	search := strings.ToLower(strings.TrimSpace(v.Field("q")))
	matches := slices.DeleteFunc(slices.Clone(all), func(h consent.Holding) bool {
		names := strings.ToLower(h.Business.Name + " " + h.Business.Domain())
		return h.Consent.Client != view.client.ID || !strings.Contains(names, search)
	})
	view.matches = len(matches)
	view.page = 1
	view.pages = max(1, (len(matches)+consentsPerPage-1)/consentsPerPage)
	if n, err := strconv.Atoi(v.Field("page")); err == nil && v.Field("platform") == string(view.client.ID) {
		view.page = min(max(n, 1), view.pages)
	}
	view.holdings = matches[(view.page-1)*consentsPerPage : min(view.page*consentsPerPage, len(matches))]
}

// changeAccount takes the buttons that end or block access.
func (p *pages) changeAccount(v *page.Visit) (err error) {
	ctx := v.Context()
	action := v.Field("action")
	client := storage.ClientID(v.Field("platform"))
	business := storage.BusinessID(v.Field("business"))
	switch action {
	case "withdraw":
		err = p.Consents.Withdraw(ctx, v.Session, client, business)
	case "disconnect":
		err = p.Consents.Disconnect(ctx, v.Session, client)
	case "withdraw-everywhere":
		err = p.Consents.WithdrawEverywhere(ctx, v.Session, business)
	case "block":
		err = p.Consents.Block(ctx, v.Session, business)
	case "unblock":
		err = p.Consents.Unblock(ctx, v.Session, business)
	default:
		err = page.Status(http.StatusBadRequest)
	}
	if err == nil || errors.Is(err, storage.ErrNotFound) { // What is not there gives no access either.
		v.Confirm(action, "/account", "q", v.Field("q"), "platform", v.Field("platform"), "page", v.Field("page"), "part", v.Field("part"))
		return nil
	}
	return err
}
