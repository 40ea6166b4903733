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
	// approvalsShown bounds the open approvals on the account; answering one reveals the next.
	approvalsShown = 5
)

// connections is what /account shows.
type connections struct {
	approvals     []openApproval
	moreApprovals int
	platforms     []platformView
	sites         []siteView
	blocked       []*storage.Business
	searchable    bool
	offersPasskey bool
}

type openApproval struct {
	id       string
	question *consent.Question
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
	c := connections{searchable: len(holdings) > 5 || v.Field("q") != "", moreApprovals: max(0, len(o.Approvals)-approvalsShown)}
	for _, a := range o.Approvals[:len(o.Approvals)-c.moreApprovals] {
		if q, err := p.Consents.Question(v.Context(), v.Session, a.ID); err == nil {
			c.approvals = append(c.approvals, openApproval{a.ID, q})
		} else if !errors.Is(err, storage.ErrNotFound) {
			return err
		}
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
	c.offersPasskey = len(c.approvals) == 0 && p.offersPasskey(v)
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

func (p *pages) addLastUses(v *page.Visit, views []platformView) error {
	var shown []storage.BusinessID
	for _, view := range views {
		for _, h := range view.holdings {
			shown = append(shown, h.Business.ID)
		}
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
