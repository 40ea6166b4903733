package admin

import (
	"context"

	"github.com/ucpidp/ucp-idp/internal/service/telemetry"
	"github.com/ucpidp/ucp-idp/storage"
)

// Usage counts what concerned one business or one platform in the last 30 days. It names no buyer.
type Usage struct {
	// Buyers have a consent for the business, or a link with the platform.
	Buyers int         `json:"buyers"`
	Counts []UsageLine `json:"counts"`
}

// A UsageLine counts one platform's requests on one day that ended in one way.
type UsageLine struct {
	Day      string           `json:"day"`
	Platform storage.ClientID `json:"platform"`
	// PlatformName is empty for one that has been removed.
	PlatformName string `json:"platform_name"`
	// Outcome is "grant", "token" at a hosted business's server, or an error code.
	Outcome string `json:"outcome"`
	Count   int    `json:"count"`
}

// Use sums a Usage up, for a table.
type Use struct{ Buyers, Grants, Tokens, Refusals int }

// Add counts an outcome.
func (u *Use) Add(outcome string, n int) {
	switch outcome {
	case telemetry.Grant:
		u.Grants += n
	case telemetry.Token:
		u.Tokens += n
	default:
		u.Refusals += n
	}
}

// catchUp stores what this replica has counted, and counts a small store. A page is worth showing without that.
func (s *Service) catchUp(ctx context.Context) {
	err := s.FlushCounts(ctx)
	if err == nil {
		err = s.Store.RecountIfSmall(ctx)
	}
	if err != nil {
		s.Log.Warn().Err(err).Msg("the counts that are shown may be old")
	}
}

// BusinessUsage returns a business's counts.
func (s *Service) BusinessUsage(ctx context.Context, name string, _ None) (Usage, error) {
	b, err := s.findBusiness(ctx, name)
	if err != nil {
		return Usage{}, err
	}
	return s.usage(ctx, string(b.ID))
}

// PlatformUsage returns a platform's counts.
func (s *Service) PlatformUsage(ctx context.Context, id string, _ None) (Usage, error) {
	if _, err := s.Platform(ctx, id, None{}); err != nil {
		return Usage{}, err
	}
	return s.usage(ctx, id)
}

func (s *Service) usage(ctx context.Context, party string) (Usage, error) {
	s.catchUp(ctx)
	buyers, err := s.Store.Headcounts(ctx, party)
	if err != nil {
		return Usage{}, err
	}
	days, err := s.Store.Traffic(ctx, party)
	if err != nil {
		return Usage{}, err
	}
	u := Usage{Buyers: buyers[party], Counts: []UsageLine{}}
	var ids []storage.ClientID
	for _, day := range days {
		for _, line := range day.Lines {
			u.Counts = append(u.Counts, UsageLine{Day: day.Day, Platform: line.Platform, Outcome: line.Outcome, Count: line.Count})
			ids = append(ids, line.Platform)
		}
	}
	platforms, _, err := s.Store.Parties(ctx, ids, nil)
	for i, line := range u.Counts {
		if c := platforms[line.Platform]; c != nil {
			u.Counts[i].PlatformName = c.Name
		}
	}
	return u, err
}

// Uses sums up the counts of a page of businesses or platforms.
func (s *Service) Uses(ctx context.Context, parties []string) (map[string]Use, error) {
	s.catchUp(ctx)
	buyers, err := s.Store.Headcounts(ctx, parties...)
	if err != nil {
		return nil, err
	}
	uses := map[string]Use{}
	for party, n := range buyers {
		uses[party] = Use{Buyers: n}
	}
	days, err := s.Store.Traffic(ctx, parties...)
	for _, day := range days {
		use := uses[day.Party]
		for _, line := range day.Lines {
			use.Add(line.Outcome, line.Count)
		}
		uses[day.Party] = use
	}
	return uses, err
}
