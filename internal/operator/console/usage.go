package console

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/telemetry"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
)

// usage is an [admin.Usage] summed up in the ways that a page shows.
type usage struct {
	total                    admin.Use
	grants, tokens, refusals *page.Days
	byDay, byPlatform        map[string]*admin.Use
	// platformNames is by client id.
	platformNames map[string]string
	reasons       map[reason]int
}

// A reason is an error code that a platform was given.
type reason struct{ code, platform string }

func sumUp(u admin.Usage, now time.Time) usage {
	sum := usage{
		total:         admin.Use{Buyers: u.Buyers},
		grants:        page.NewDays(now),
		tokens:        page.NewDays(now),
		refusals:      page.NewDays(now),
		byDay:         map[string]*admin.Use{},
		byPlatform:    map[string]*admin.Use{},
		platformNames: map[string]string{},
		reasons:       map[reason]int{},
	}
	for _, line := range u.Counts {
		platform := string(line.Platform)
		sum.platformNames[platform] = cmp.Or(line.PlatformName, "Other or removed platforms")
		sum.total.Add(line.Outcome, line.Count)
		entry(sum.byDay, line.Day).Add(line.Outcome, line.Count)
		entry(sum.byPlatform, platform).Add(line.Outcome, line.Count)
		day, _ := time.Parse(time.DateOnly, line.Day) // The zero day lies outside any chart.
		switch line.Outcome {
		case telemetry.Grant:
			sum.grants.Add(day, line.Count)
		case telemetry.Token:
			sum.tokens.Add(day, line.Count)
		default:
			sum.refusals.Add(day, line.Count)
			sum.reasons[reason{line.Outcome, platform}] += line.Count
		}
	}
	return sum
}

func entry(uses map[string]*admin.Use, key string) *admin.Use {
	if uses[key] == nil {
		uses[key] = &admin.Use{}
	}
	return uses[key]
}

// linesShown bounds a table, since anybody may be able to register a platform.
const linesShown = 50

func (u usage) days() []string {
	days := slices.Sorted(maps.Keys(u.byDay))
	slices.Reverse(days)
	return days
}

func (u usage) busiestPlatforms() []string {
	requests := func(id string) int {
		return u.byPlatform[id].Grants + u.byPlatform[id].Tokens + u.byPlatform[id].Refusals
	}
	ids := slices.SortedFunc(maps.Keys(u.byPlatform), func(a, b string) int { return cmp.Or(requests(b)-requests(a), cmp.Compare(a, b)) })
	return ids[:min(len(ids), linesShown)]
}

func (u usage) commonestReasons() []reason {
	reasons := slices.SortedFunc(maps.Keys(u.reasons), func(a, b reason) int {
		return cmp.Or(u.reasons[b]-u.reasons[a], cmp.Compare(a.code, b.code), cmp.Compare(a.platform, b.platform))
	})
	return reasons[:min(len(reasons), linesShown)]
}

var reasonWords = map[string]string{
	"interaction_required":    "The buyer had to be asked first",
	"access_denied":           "The buyer declined or blocked it",
	"invalid_scope":           "A scope is not declared, or not approved",
	"invalid_target":          "The business is unknown or disabled",
	"invalid_grant":           "A grant, code or refresh token no longer worked",
	"invalid_client":          "The platform is not admitted",
	"invalid_request":         "The request, or its token, was not valid",
	"invalid_dpop_proof":      "Its DPoP proof was missing or wrong",
	"unauthorized_client":     "The client may not do that",
	"temporarily_unavailable": "A limit was reached, or the store was away",
	"server_error":            "A fault of ours",
}
