package console

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/a-h/templ"

	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/telemetry"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
	"github.com/ucpidp/ucp-idp/storage"
)

type overview struct {
	admin.Overview
	grants, refusals *page.Days
	// reasons holds the refusals' codes, the most frequent first.
	reasons  []string
	counts   map[string]int
	failures admin.List[admin.Failure]
	jobs     admin.List[admin.Job]
	mail     admin.Mail
	// hasWaiting is set if an application or a manager's request waits.
	hasWaiting bool
}

func (c console) overview(r *request) (templ.Component, error) {
	o := overview{grants: page.NewDays(r.Now()), refusals: page.NewDays(r.Now()), counts: map[string]int{}}
	var err error
	if o.Overview, err = c.Overview(r.ctx, "", admin.None{}); err != nil {
		return nil, err
	}
	if err := c.readOutcomes(r, &o); err != nil {
		return nil, err
	}
	if err := c.readTroubles(r, &o); err != nil {
		return nil, err
	}
	return overviewPage(r, o), nil
}

func (c console) readOutcomes(r *request, o *overview) error {
	outcomes, err := c.Outcomes(r.ctx, "", admin.None{})
	for _, outcome := range outcomes.Items {
		day, _ := time.Parse(time.DateOnly, outcome.Day) // The zero day lies outside any chart.
		if outcome.Outcome == telemetry.Grant {
			o.grants.Add(day, outcome.Count)
		} else if o.refusals.Add(day, outcome.Count) {
			o.counts[outcome.Outcome] += outcome.Count
		}
	}
	o.reasons = slices.SortedFunc(maps.Keys(o.counts), func(a, b string) int { return cmp.Or(o.counts[b]-o.counts[a], strings.Compare(a, b)) })
	return err
}

func (c console) readTroubles(r *request, o *overview) (err error) {
	if o.failures, err = c.Failures(r.ctx, storage.Query{After: r.Field("after"), Limit: 20}); err != nil {
		return err
	}
	if o.jobs, err = c.Jobs(r.ctx, "", admin.None{}); err != nil {
		return err
	}
	if o.mail, err = c.Mail(r.ctx, "", admin.None{}); err != nil {
		return err
	}
	applications, err := c.Applications(r.ctx, storage.Query{Limit: 1})
	if err != nil {
		return err
	}
	proposals, err := c.Proposals(r.ctx, storage.Query{Limit: 1})
	o.hasWaiting = len(applications.Items)+len(proposals.Items) > 0
	return err
}

func (c console) retryEvents(r *request) (string, templ.Component, error) {
	_, err := c.RetryEvents(r.ctx, r.Field("id"), admin.None{})
	return "/admin", nil, err
}

// A trend is one total on each day that has a census, oldest first.
type trend struct {
	label  string
	values []int
	since  time.Time
}

func (o overview) trends() []trend {
	trends := []trend{{label: "Buyers"}, {label: "Links"}, {label: "Consents"}, {label: "Businesses"}}
	for _, t := range slices.Backward(o.Totals) {
		for i, value := range []int{t.Buyers, t.Links, t.Consents, t.Businesses} {
			trends[i].values = append(trends[i].values, value)
			trends[i].since = o.Totals[len(o.Totals)-1].Time
		}
	}
	return trends
}

func (t trend) now() int { return t.values[len(t.values)-1] }

func (t trend) change() string {
	if len(t.values) == 1 {
		return "Its trend shows from tomorrow"
	}
	return english.Sprintf("%+d since %s", t.now()-t.values[0], day(t.since))
}

// points draws the trend in a box of 100 by 20.
func (t trend) points() string {
	least := slices.Min(t.values)
	span := max(slices.Max(t.values)-least, 1)
	var points []string
	for i, value := range t.values {
		points = append(points, fmt.Sprintf("%d,%d", 100*i/max(len(t.values)-1, 1), 19-18*(value-least)/span))
	}
	return strings.Join(points, " ")
}
