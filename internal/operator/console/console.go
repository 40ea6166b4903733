// Package console is the operator's pages, and each business's portal. It holds no rule of its
// own: every button calls the method of [admin.Service] that the API and the command line call.
package console

import (
	"context"
	"net/http"
	"time"

	"github.com/a-h/templ"

	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
	"github.com/ucpidp/ucp-idp/storage"
)

// sessionLife is how long a sign-in admits an operator or a manager.
const sessionLife = 12 * time.Hour

type console struct{ *admin.Service }

// A request is an operator's or a manager's visit.
type request struct {
	*page.Visit
	// ctx names the operator for the audit log.
	ctx context.Context //nolint:containedctx // It lasts as long as the visit.
	// fault is why the form that was posted is being shown again.
	fault *admin.Error
	tabs  []page.Tab
	// portal is set for a manager.
	portal *admin.Portal
}

// A view builds a page.
type view func(*request) (templ.Component, error)

// An action carries a form out, and returns the route to go on to, or a page to show at once.
type action func(*request) (next string, shown templ.Component, err error)

// Mount adds the console to the site.
func Mount(site *page.Site, service *admin.Service) {
	c := console{service}
	inEnglish := page.Options{InEnglish: true}
	posted := page.Options{IsNo: takesAway, MaxUpload: uploadRoom, InEnglish: true}
	site.HandleWith("GET /admin/enter/{token}", inEnglish, func(v *page.Visit) error { return v.Render(http.StatusOK, enterPage("console")) })
	site.HandleWith("POST /admin/enter/{token}", inEnglish, c.enter)
	for route, p := range map[string]struct {
		view
		action
	}{
		"":                   {c.overview, c.retryEvents},
		"/businesses":        {c.businesses, c.addBusiness},
		"/businesses/{id}":   {c.business, c.changeBusiness},
		"/applications":      {c.applications, c.answerApplication},
		"/platforms":         {c.platforms, c.addPlatform},
		"/platforms/{id}":    {c.platform, c.changePlatform},
		"/buyers":            {c.buyers, c.changeBuyer},
		"/buyers/{id}":       {c.buyer, c.endAccess},
		"/businesses/import": {c.importForm, c.importFile},
		"/explain":           {c.explanationForm, c.explain},
		"/upstreams":         {c.upstreams, c.addUpstream},
		"/upstreams/{id}":    {c.upstream, c.changeUpstream},
		"/keys":              {c.keys, c.changeKeys},
		"/audit":             {view: c.audit},
	} {
		site.HandleWith("GET /admin"+route, inEnglish, c.guarded(p.show))
		if p.action != nil {
			site.HandleWith("POST /admin"+route, posted, c.guarded(func(r *request) error { return p.run(r, p.view) }))
		}
	}
	site.HandleWith("GET /admin/businesses/export", inEnglish, c.guarded(c.export))
	c.mountPortal(site)
	site.Handle("GET /admin/{$}", func(v *page.Visit) error { v.Redirect("/admin"); return nil })
}

func takesAway(v *page.Visit) bool {
	return v.Field("action") == "disable" || v.Field("action") == "end"
}

// isOperator accepts a browser that came by the console's link, and not by a portal's, or a buyer who has the role.
func isOperator(v *page.Visit) bool {
	if v.Buyer != nil {
		return v.Buyer.Operator
	}
	return v.Session != nil && v.Session.Portal == ""
}

// uploadRoom holds an import in base64.
func uploadRoom(v *page.Visit) int64 {
	if !isOperator(v) {
		return 0
	}
	return 2 * maxImport
}

func (c console) isRecent(v *page.Visit) bool {
	return c.Store.Now().Sub(v.Session.SignIn.Time) <= sessionLife
}

func (c console) enter(v *page.Visit) error {
	if err := c.UseConsoleLink(admin.As(v.Context(), "console link"), v.R.PathValue("token")); err != nil {
		return err
	}
	if err := v.SignIn(nil, storage.SignIn{Time: c.Store.Now()}, sessionLife); err != nil {
		return err
	}
	v.Redirect("/admin")
	return nil
}

// guarded admits an operator who signed in recently.
func (c console) guarded(next func(*request) error) func(*page.Visit) error {
	return func(v *page.Visit) error {
		actor := "console link"
		switch {
		case !isOperator(v):
			return v.Render(http.StatusForbidden, lockedPage())
		case !c.isRecent(v):
			v.Redirect("/signin", "again", "1", "next", v.Route())
			return nil
		case v.Buyer != nil:
			actor = "operator " + string(v.Buyer.ID)
		}
		return next(&request{Visit: v, ctx: admin.As(v.Context(), actor), tabs: tabs})
	}
}

func (build view) show(r *request) error {
	content, err := build(r)
	if err != nil {
		return err
	}
	if r.fault != nil {
		return r.Render(http.StatusUnprocessableEntity, content)
	}
	return r.Render(http.StatusOK, content)
}

func (act action) run(r *request, again view) error {
	next, shown, err := act(r)
	switch status, fault := admin.Explain(err); {
	case err == nil && shown != nil:
		return r.Render(http.StatusOK, shown)
	case err == nil:
		r.Confirm("done", next)
		return nil
	case status < http.StatusInternalServerError:
		r.fault = fault
		return again.show(r)
	}
	return err
}
