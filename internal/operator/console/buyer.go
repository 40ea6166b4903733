package console

import (
	"github.com/a-h/templ"

	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
)

func (c console) buyers(r *request) (templ.Component, error) {
	list, err := c.Buyers(r.ctx, r.query())
	return buyersPage(r, list, c.Accounts.Mail != nil), err
}

func (c console) changeBuyer(r *request) (_ string, _ templ.Component, err error) {
	if r.Field("action") == "mail" {
		_, err = c.MailRecovery(r.ctx, r.Field("id"), admin.None{})
	} else {
		_, err = c.UpdateBuyer(r.ctx, r.Field("id"), admin.BuyerInput{Disabled: r.disabling()})
	}
	return page.Route("/admin/buyers", "q", r.Field("q")), nil, err
}

func (c console) buyer(r *request) (templ.Component, error) {
	access, err := c.BuyerAccess(r.ctx, r.id(), r.Field("after"))
	return buyerPage(r, access), err
}

func (c console) endAccess(r *request) (_ string, _ templ.Component, err error) {
	if disabled := r.disabling(); disabled != nil {
		_, err = c.UpdateBuyer(r.ctx, r.id(), admin.BuyerInput{Disabled: disabled})
		return r.path(), nil, err
	}
	_, err = c.EndAccess(r.ctx, r.id(), admin.EndInput{
		Method:   r.Field("method"),
		Session:  r.Field("session"),
		Platform: r.Field("platform"),
		Business: r.Field("business"),
	})
	return r.path(), nil, err
}

func (c console) explanationForm(r *request) (templ.Component, error) {
	return c.explanationWith(r, nil)
}

func (c console) explanationWith(r *request, e *admin.Explanation) (templ.Component, error) {
	platforms, err := c.AdmissiblePlatforms(r.ctx)
	return explainPage(r, platforms, e), err
}

// explain is a post, so that no address gets into a URL.
func (c console) explain(r *request) (string, templ.Component, error) {
	e, err := c.ExplainExchange(r.ctx, "", admin.ExplainInput{
		Buyer:    r.Field("buyer"),
		Platform: r.Field("platform"),
		Business: r.Field("business"),
		Scopes:   r.R.PostForm["scopes"],
	})
	if err != nil {
		return "", nil, err
	}
	shown, err := c.explanationWith(r, &e)
	return "", shown, err
}
