package web

import (
	"encoding/json"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/ucpidp/ucp-idp/consent"
	"github.com/ucpidp/ucp-idp/internal/base/request"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
	"github.com/ucpidp/ucp-idp/internal/ui/session"
	"github.com/ucpidp/ucp-idp/storage"
)

// wayBackLife is how long the page of an answered request offers the way back to its client.
const wayBackLife = 30 * time.Minute

// A wayBack is how a browser answered a request. Its Response is empty for a device's.
type wayBack struct {
	Response urls.Response
	Allowed  bool
	Receipt  consent.Receipt
}

func wayBackOf(v *page.Visit) session.Memory {
	return v.Memory("way back", v.R.PathValue("id"), v.CSRF())
}

// answerClient sends the browser back. A code goes to the browser that allowed it and nowhere else.
func (p *pages) answerClient(v *page.Visit, a *storage.Authorization, params url.Values, gave consent.Gift) error {
	way := wayBack{Allowed: params.Has("code"), Receipt: gave.Receipt}
	if !a.IsDevice() {
		issuer := p.Site.Issuer
		if a.Hosted.Business != "" {
			issuer = issuer.Hosted(string(a.Hosted.Business))
		}
		way.Response = urls.NewResponse(a.RedirectURI, issuer.String(), a.State, params)
		way.Response.FormPost = a.FormPost
	}
	if !a.Silent { // Nobody saw that page, so nobody goes back to it.
		if err := wayBackOf(v).Keep(v.Context(), way, wayBackLife); err != nil {
			request.From(v.Context()).Err = err // The answer itself is stored, and must go out.
		}
	}
	switch {
	case !a.IsDevice():
		return v.Respond(way.Response)
	case !way.Allowed:
		return v.Render(http.StatusOK, declinedPage())
	}
	receipt, err := json.Marshal(gave.Receipt)
	if err != nil {
		return err
	}
	return v.Render(http.StatusOK, allowedPage(allowance{
		client:        gave.Client,
		given:         gave.Consents,
		standing:      gave.Standing,
		own:           gave.Receipt.Own,
		undo:          append(undoFields(v, gave.Consents), "receipt", p.Keys.Seal(receiptPurpose(v), receipt)),
		offersPasskey: p.offersPasskey(v),
	}))
}

func receiptPurpose(v *page.Visit) string { return "receipt of " + string(v.Buyer.ID) }

// undoReceipt serves the Undo button, which works however long its page has been open.
func (p *pages) undoReceipt(v *page.Visit) error {
	var receipt consent.Receipt
	if sealed, ok := p.Keys.Unseal(receiptPurpose(v), v.Field("receipt")); !ok || json.Unmarshal(sealed, &receipt) != nil {
		return storage.ErrNotFound
	}
	if err := p.Consents.TakeBack(v.Context(), v.Session, receipt); err != nil {
		return err
	}
	if err := wayBackOf(v).Keep(v.Context(), wayBack{}, wayBackLife); err != nil {
		return err
	}
	return v.Render(http.StatusOK, declinedPage())
}

// showWayBack serves a browser that comes back to a request which it has answered.
func (p *pages) showWayBack(v *page.Visit) error {
	way, usable, err := p.recallAnswer(v)
	switch {
	case err != nil:
		return err
	case !usable && way.Response.URI != "":
		return v.Render(http.StatusOK, wayBackPage(way.Allowed, urls.Response{URI: homeOf(way.Response.URI)}))
	}
	return v.Render(http.StatusOK, wayBackPage(way.Allowed, way.Response))
}

// recallAnswer also reports whether the client can still use the response.
func (p *pages) recallAnswer(v *page.Visit) (way wayBack, usable bool, err error) {
	if err := wayBackOf(v).Recall(v.Context(), &way); err != nil || !way.Allowed {
		return way, true, err
	}
	usable, err = p.Store.CodeIsUnused(v.Context(), way.Receipt.Code.Digest)
	return way, usable, err
}

// homeOf returns the site of a redirect URI, or "" for an app's own scheme.
func homeOf(redirectURI string) string {
	if u, err := url.Parse(redirectURI); err != nil || u.Scheme != "https" && u.Scheme != "http" {
		return ""
	}
	return urls.Origin(redirectURI) + "/"
}

// allowLate takes an Allow for a request that is over. It gives nothing, but a business that was unticked is a no.
func (p *pages) allowLate(v *page.Visit, choices []consent.Choice) error {
	unticked := slices.DeleteFunc(choices, allows)
	if len(unticked) > 0 {
		if err := p.declineLate(v, unticked); err != nil && !errors.Is(err, storage.ErrNotFound) {
			return err
		}
	}
	if way, usable, err := p.recallAnswer(v); err == nil && way.Allowed && usable {
		return v.Respond(way.Response)
	}
	return p.showWayBack(v)
}

// declineAnswered takes a no for a request that is over. If this browser had allowed it, that is taken back.
func (p *pages) declineAnswered(v *page.Visit, shown []consent.Choice) error {
	declinedErr := p.declineLate(v, shown)
	if declinedErr != nil && !errors.Is(declinedErr, storage.ErrNotFound) {
		return declinedErr
	}
	if v.Field("receipt") != "" {
		return p.undoReceipt(v)
	}
	way, usable, err := p.recallAnswer(v)
	if errors.Is(err, storage.ErrNotFound) { // There is no client left to go back to.
		return confirm(v, declinedErr, "declined", "/account")
	}
	if err == nil && way.Allowed {
		err = p.takeBack(v, &way)
	}
	switch {
	case err != nil:
		return err
	case way.Response.URI == "" || !usable:
		return confirm(v, nil, "declined", "/account")
	}
	return v.Respond(way.Response)
}

func (p *pages) takeBack(v *page.Visit, way *wayBack) error {
	if err := p.Consents.TakeBack(v.Context(), v.Session, way.Receipt); err != nil {
		return err
	}
	way.Allowed = false
	if way.Response.URI != "" {
		way.Response.Params.Del("code")
		way.Response.Params.Set("error", "access_denied")
	}
	return wayBackOf(v).Keep(v.Context(), way, wayBackLife)
}
