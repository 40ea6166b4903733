package web

import (
	"errors"
	"net/http"
	"net/url"

	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/service/account"
	"github.com/ucpidp/ucp-idp/internal/service/upstream"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
	"github.com/ucpidp/ucp-idp/storage"
)

const (
	linkRoute     = "/upstream/link"
	parkedPurpose = "upstream response"
)

func upstreamOf(v *page.Visit) storage.UpstreamID { return storage.UpstreamID(v.R.PathValue("id")) }

func (p *pages) leaveFor(v *page.Visit, trip upstream.Trip) error {
	address, err := p.Upstreams.Begin(v.Context(), origin(v).Network, v.CSRF(), trip)
	if err == nil {
		v.Leave(address)
	}
	return err
}

func (p *pages) signInAtUpstream(v *page.Visit) error {
	e := p.entrance(v, nil)
	e.err = p.leaveFor(v, upstream.Trip{Upstream: storage.UpstreamID(v.Field("upstream")), Next: e.next, MaxAge: e.maxAge})
	if e.err != nil {
		return p.showEntrance(v, e)
	}
	return nil
}

// parkResponse takes a response that another site posts, and so comes without our cookie. It hands the
// fields back, sealed, for a request that has the cookie. Kept under the state instead, they could
// be collected by whoever began the trip, and not by the browser that signed in.
func (p *pages) parkResponse(v *page.Visit) error {
	response := url.Values{}
	for _, name := range []string{"state", "code", "iss", "error", "user"} {
		if value := v.R.PostForm.Get(name); value != "" && len(value) <= 2000 {
			response.Set(name, value)
		}
	}
	v.Redirect(upstream.CallbackRoute(storage.UpstreamID(url.PathEscape(v.R.PathValue("id")))), "parked", p.Keys.Seal(parkedPurpose, []byte(response.Encode())))
	return nil
}

func (p *pages) responseOf(v *page.Visit) url.Values {
	parked, ok := p.Keys.Unseal(parkedPurpose, v.Field("parked"))
	if !ok {
		return v.R.URL.Query()
	}
	response, _ := url.ParseQuery(string(parked)) // We wrote it.
	return response
}

func (p *pages) returnFromUpstream(v *page.Visit) error {
	identity, trip, err := p.Upstreams.Finish(v.Context(), v.CSRF(), upstreamOf(v), p.responseOf(v))
	v.R.Form = url.Values{"next": {trip.Next}} // Nothing else that the address holds may fill in a page.
	switch {
	case trip.Linking && v.Buyer != nil:
		return p.finishLinking(v, identity, err)
	case errors.Is(err, upstream.ErrUnknownTrip) && v.Buyer != nil: // A reload, or the Back button.
		v.Redirect("/account")
		return nil
	case err != nil:
		return p.signInForm(v, err)
	}
	// A buyer who is signed in, or on the way to linking, has or wants one account only.
	mayCreate := v.Buyer == nil && trip.Next != linkRoute
	proof, err := p.Accounts.SignInAs(v.Context(), identity, mayCreate)
	if errors.Is(err, account.ErrNotLinked) {
		return p.holdIdentity(v, identity, trip.Next)
	}
	return p.enterOr(v, proof, err, p.signInForm)
}

// holdIdentity has the buyer sign in to an account here, and then asks whether to link the two.
func (p *pages) holdIdentity(v *page.Visit, identity account.Identity, next string) error {
	if next == linkRoute {
		next = "/account"
	}
	token, err := p.Accounts.HoldIdentity(v.Context(), identity, next)
	if err != nil {
		return err
	}
	v.Hold(token)
	v.Redirect("/signin", "again", "1", "next", linkRoute)
	return nil
}

func (p *pages) showHeldIdentity(v *page.Visit) error {
	return p.fresh(func(v *page.Visit) error { return p.heldIdentityForm(v, nil) })(v)
}

func (p *pages) heldIdentityForm(v *page.Visit, fault error) error {
	identity, _, err := p.Accounts.HeldIdentity(v.Context(), v.Held())
	if errors.Is(err, account.ErrExpired) {
		v.Redirect("/account/security")
		return nil
	} else if err != nil {
		return err
	}
	return showFault(v, fault, linkPage(identity, secret.Digest(v.Held()), fault))
}

func (p *pages) answerHeldIdentity(v *page.Visit) error {
	identity, next, err := p.Accounts.HeldIdentity(v.Context(), v.Held())
	if err != nil || v.Field("shown") != secret.Digest(v.Held()) {
		return p.heldIdentityForm(v, nil)
	}
	if err := p.Accounts.ReleaseIdentity(v.Context(), v.Held()); err != nil {
		return p.securityForm(v, err)
	}
	if v.Field("decision") != "allow" {
		v.Redirect(next)
		return nil
	}
	if err := p.Accounts.Link(v.Context(), v.Session, identity); err != nil {
		return p.securityForm(v, err)
	}
	return confirm(v, nil, "linked", next)
}

func (p *pages) finishLinking(v *page.Visit, identity account.Identity, err error) error {
	if err == nil {
		err = p.Accounts.Link(v.Context(), v.Session, identity)
	}
	if err != nil {
		return p.securityForm(v, err)
	}
	return confirm(v, nil, "linked", "/account/security")
}

// A service is an upstream as one buyer has it. Its identity is nil unless it is linked.
type service struct {
	*storage.Upstream
	identity *storage.Identity
}

// servicesOf returns the upstreams that a buyer has linked, or could.
func (p *pages) servicesOf(v *page.Visit, a *storage.Account) (services []service, _ error) {
	all, err := p.Store.Upstreams(v.Context())
	for _, u := range all {
		if identity := account.IdentityAt(a, u.ID); identity != nil || !u.Disabled {
			services = append(services, service{u, identity})
		}
	}
	return services, err
}

func (p *pages) serviceOf(v *page.Visit) (service, error) {
	a, err := p.Store.Account(v.Context(), v.Buyer.ID)
	if err != nil {
		return service{}, err
	}
	u, err := p.Store.Upstream(v.Context(), upstreamOf(v))
	return service{u, account.IdentityAt(a, upstreamOf(v))}, err
}

func (p *pages) showService(v *page.Visit) error {
	s, err := p.serviceOf(v)
	if err != nil {
		return err
	}
	return v.Render(http.StatusOK, servicePage(s))
}

func (p *pages) changeService(v *page.Visit) error {
	s, err := p.serviceOf(v)
	switch {
	case err != nil:
		return err
	case v.Field("action") != "unlink":
		err = p.leaveFor(v, upstream.Trip{Upstream: s.ID, Linking: true})
	case s.identity == nil:
		v.Confirm("unlinked", "/account/security")
	default:
		err = confirm(v, p.Accounts.Unlink(v.Context(), v.Session, s.Upstream), "unlinked", "/account/security")
	}
	if err != nil {
		return p.securityForm(v, err)
	}
	return nil
}
