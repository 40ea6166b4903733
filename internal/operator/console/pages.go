package console

import (
	"cmp"
	"context"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/a-h/templ"

	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/internal/service/telemetry"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
	"github.com/ucpidp/ucp-idp/storage"
)

type overview struct {
	grants, refusals *page.Days
	// reasons holds the refusals' codes, the most frequent first.
	reasons  []string
	counts   map[string]int
	failures admin.List[admin.Failure]
	jobs     []admin.Job
	mail     admin.Mail
}

func (c console) overview(r *request) (templ.Component, error) {
	outcomes, err := c.Outcomes(r.ctx, "", admin.None{})
	if err != nil {
		return nil, err
	}
	failures, err := c.Failures(r.ctx, storage.Query{After: r.Field("after"), Limit: 20})
	if err != nil {
		return nil, err
	}
	jobs, err := c.Jobs(r.ctx, "", admin.None{})
	if err != nil {
		return nil, err
	}
	mail, err := c.Mail(r.ctx, "", admin.None{})
	if err != nil {
		return nil, err
	}
	o := overview{
		mail:     mail,
		grants:   page.NewDays(c.Store.Now()),
		refusals: page.NewDays(c.Store.Now()),
		counts:   map[string]int{},
		failures: failures,
		jobs:     jobs.Items,
	}
	for _, outcome := range outcomes.Items {
		day, _ := time.Parse(time.DateOnly, outcome.Day) // The zero day lies outside any chart.
		if outcome.Outcome == telemetry.Grant {
			o.grants.Add(day, outcome.Count)
		} else if o.refusals.Add(day, outcome.Count) {
			o.counts[outcome.Outcome] += outcome.Count
		}
	}
	o.reasons = slices.SortedFunc(maps.Keys(o.counts), func(a, b string) int { return cmp.Or(o.counts[b]-o.counts[a], strings.Compare(a, b)) })
	return overviewPage(r, o), nil
}

func (c console) retryEvents(r *request) (string, templ.Component, error) {
	_, err := c.RetryEvents(r.ctx, r.Field("id"), admin.None{})
	return "/admin", nil, err
}

// remove deletes a record, if the operator has ticked the box that confirms it.
// It goes on to the record's list or, if that takes a while, to the overview, which shows the progress.
func (c console) remove(r *request, begin func(context.Context, string) (string, error), list string) (string, templ.Component, error) {
	if r.Field("sure") == "" {
		return "", nil, &registry.Invalid{Field: "removal", Problem: "needs the box beside it ticked"}
	}
	subject, err := begin(r.ctx, r.id())
	if err != nil {
		return "", nil, err
	}
	progress, err := c.Await(r.ctx, subject, time.Second)
	if !progress.Finished {
		return "/admin", nil, err
	}
	return list, nil, nil
}

func (c console) applications(r *request) (templ.Component, error) {
	list, err := c.Applications(r.ctx, r.query())
	return applicationsPage(r, list), err
}

func (c console) answerApplication(r *request) (_ string, _ templ.Component, err error) {
	if r.Field("action") == "approve" {
		_, err = c.ApproveApplication(r.ctx, r.Field("id"), admin.ApprovalInput{Name: r.Field("name"), ConfirmIssuer: r.Field("confirm_issuer")})
	} else {
		_, err = c.RejectApplication(r.ctx, r.Field("id"), admin.None{})
	}
	return "/admin/applications", nil, err
}

func (c console) platforms(r *request) (templ.Component, error) {
	q := r.query()
	if q.Search != "" {
		q.Limit = 1000 // The search looks at one page of the store.
	}
	list, err := c.Platforms(r.ctx, q)
	return platformsPage(r, list), err
}

func (c console) addPlatform(r *request) (string, templ.Component, error) {
	p, err := c.AddPlatform(r.ctx, "", registry.ClientInput{
		Name:         r.field("name"),
		RedirectURIs: r.list("redirect_uris"),
		Public:       r.Field("public") != "",
	})
	return "", platformPage(r, p), err
}

func (c console) platform(r *request) (templ.Component, error) {
	p, err := c.Platform(r.ctx, r.id(), admin.None{})
	if p.Removing {
		return removingPage(r, p.Name), nil
	}
	return platformPage(r, p), err
}

func platformRoute(p admin.Platform) string {
	return "/admin/platforms/" + url.PathEscape(string(p.ClientID))
}

func (c console) changePlatform(r *request) (string, templ.Component, error) {
	in := registry.ClientInput{Name: r.field("name"), RedirectURIs: r.list("redirect_uris"), Disabled: r.disabling()}
	switch r.Field("action") {
	case "remove":
		return c.remove(r, c.RemovePlatform, "/admin/platforms")
	case "rotate":
		p, err := c.RotateSecret(r.ctx, r.id(), admin.None{})
		return "", platformPage(r, p), err
	case "save":
		limit, err := strconv.Atoi(cmp.Or(strings.TrimSpace(r.Field("rate_limit")), "0"))
		if err != nil {
			limit = -1 // The registry says what it must be.
		}
		in.RateLimit = &limit
		in.ProfileOrigins = r.list("profile_origins")
		in.RequireDPoP = new(r.Field("require_dpop") != "")
	}
	_, err := c.UpdatePlatform(r.ctx, r.id(), in)
	return r.Route(), nil, err
}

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

func (c console) keys(r *request) (templ.Component, error) {
	tokens, err := c.Tokens(r.ctx, r.query())
	return keysPage(r, c.Keys.List(), tokens), err
}

func (c console) changeKeys(r *request) (_ string, _ templ.Component, err error) {
	switch r.Field("action") {
	case "rotate":
		_, err = c.RotateKeys(r.ctx, "", admin.None{})
	case "revoke":
		_, err = c.RevokeKey(r.ctx, r.Field("id"), admin.None{})
	default:
		_, err = c.RevokeToken(r.ctx, r.Field("id"), admin.None{})
	}
	return "/admin/keys", nil, err
}

func (c console) audit(r *request) (templ.Component, error) {
	list, err := c.Actions(r.ctx, r.query())
	return auditPage(r, list), err
}
