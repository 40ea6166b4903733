package console

import (
	"net/http"
	"slices"

	"github.com/ucpidp/ucp-idp/internal/base/picture"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
)

// A portalPage's functions are no methods of the console, so the request's [admin.Portal] is all that they can reach.
type portalPage struct {
	route, label string
	view
	action
}

func portalPages() []portalPage {
	return []portalPage{
		{route: "", label: "Checklist", view: showChecklist},
		{route: "/usage", label: "Use", view: showUsage},
		{route: "/access", label: "Access", view: showAccess, action: changeAccess},
		{route: "/credentials", label: "Credentials", view: showCredentials, action: changeCredentials},
		{route: "/events", label: "Events", view: showEvents, action: changeEvents},
		{route: "/details", label: "Name and logo", view: showDetails, action: changeDetails},
	}
}

func (c console) mountPortal(site *page.Site) {
	opts := page.Options{InEnglish: true}
	site.HandleWith("GET /portal", opts, c.choosePortal)
	site.HandleWith("GET /portal/{$}", opts, c.choosePortal)
	site.HandleWith("GET /portal-entry/{token}", opts, func(v *page.Visit) error { return v.Render(http.StatusOK, enterPage("portal")) })
	site.HandleWith("POST /portal-entry/{token}", opts, c.enterPortal)
	opts.MaxUpload = c.logoRoom
	for _, p := range portalPages() {
		site.HandleWith("GET /portal/{id}"+p.route, opts, c.managing(p.show))
		if p.action != nil {
			site.HandleWith("POST /portal/{id}"+p.route, opts, c.managing(func(r *request) error { return p.run(r, p.view) }))
		}
	}
}

// logoRoom takes a file well above the limit, so that its sender is told what the limit is.
func (c console) logoRoom(v *page.Visit) int64 {
	if portals, err := c.portalsOf(v); err != nil || len(portals) == 0 {
		return 0
	}
	return 2 * picture.MaxBytes
}

func (c console) enterPortal(v *page.Visit) error {
	business, err := c.UsePortalLink(admin.As(v.Context(), "portal link"), v.R.PathValue("token"))
	if err != nil {
		return err
	}
	if err := v.EnterPortal(business, sessionLife); err != nil {
		return err
	}
	v.Redirect("/portal/" + string(business))
	return nil
}

func (c console) portalsOf(v *page.Visit) ([]*admin.Portal, error) {
	if v.Session == nil {
		return nil, nil
	}
	return c.Portals(v.Context(), v.Session)
}

func (c console) choosePortal(v *page.Visit) error {
	portals, err := c.portalsOf(v)
	switch {
	case err != nil:
		return err
	case len(portals) == 0:
		return v.Render(http.StatusForbidden, portalLockedPage())
	case len(portals) == 1:
		v.Redirect(portalRoute(portals[0]))
		return nil
	}
	return v.Render(http.StatusOK, portalsPage(portals))
}

func portalRoute(p *admin.Portal) string { return "/portal/" + string(p.Business.ID) }

// managing admits a browser that came by this business's link, or one of its managers who signed in recently.
func (c console) managing(next func(*request) error) func(*page.Visit) error {
	return func(v *page.Visit) error {
		portals, err := c.portalsOf(v)
		if err != nil {
			return err
		}
		i := slices.IndexFunc(portals, func(p *admin.Portal) bool { return string(p.Business.ID) == v.R.PathValue("id") })
		if i < 0 {
			return v.Render(http.StatusForbidden, portalLockedPage())
		}
		if !c.isRecent(v) {
			v.Redirect("/signin", "again", "1", "next", v.Route())
			return nil
		}
		actor := "portal link " + v.R.PathValue("id")
		if v.Buyer != nil {
			actor = "manager " + string(v.Buyer.ID)
		}
		r := &request{Visit: v, ctx: admin.As(v.Context(), actor), portal: portals[i]}
		for _, p := range portalPages() {
			r.tabs = append(r.tabs, page.Tab{Label: p.label, Route: portalRoute(r.portal) + p.route})
		}
		return next(r)
	}
}
