package storage

import (
	"context"
	"slices"
	"time"
)

const (
	// TrafficDays is how many days of traffic are kept.
	TrafficDays = 30
	// maxTrafficLines bounds a day's record. Further platforms are counted together, with no id.
	maxTrafficLines = 200
)

// Traffic counts the requests for grants and hosted tokens that concerned one business, or one
// platform, on one day in UTC. It names no buyer.
type Traffic struct {
	Party   string        `json:"party"`
	Day     string        `json:"day"`
	Lines   []TrafficLine `json:"lines"`
	Expires time.Time     `json:"expires"`
}

// A TrafficLine counts one platform's requests that ended in one way.
type TrafficLine struct {
	Platform ClientID `json:"platform,omitempty"`
	// Outcome is "grant", "token" or the code of a refusal.
	Outcome string `json:"outcome"`
	Count   int    `json:"count"`
}

// A Flow is what a count is about. It has no Business if the request named none that exists.
type Flow struct {
	Business BusinessID
	Platform ClientID
	Outcome  string
}

// Total counts all of the day's requests.
func (t *Traffic) Total() (total int) {
	for _, line := range t.Lines {
		total += line.Count
	}
	return total
}

func (t *Traffic) add(more TrafficLine) {
	i := slices.IndexFunc(t.Lines, func(line TrafficLine) bool { return line.Platform == more.Platform && line.Outcome == more.Outcome })
	switch {
	case i >= 0:
		t.Lines[i].Count += more.Count
	case len(t.Lines) >= maxTrafficLines && more.Platform != "":
		more.Platform = ""
		t.add(more)
	default:
		t.Lines = append(t.Lines, more)
	}
}

// AddTraffic adds to today's counts.
func (s *Store) AddTraffic(ctx context.Context, counts map[Flow]int) error {
	lines := map[string][]TrafficLine{}
	for flow, count := range counts {
		for _, party := range []string{string(flow.Business), string(flow.Platform)} {
			if party != "" {
				lines[party] = append(lines[party], TrafficLine{Platform: flow.Platform, Outcome: flow.Outcome, Count: count})
			}
		}
	}
	return s.write(ctx, func(tx *tx) error {
		today := tx.now.Truncate(24 * time.Hour)
		day := today.Format(time.DateOnly)
		var keys [][]string
		for party := range lines {
			keys = append(keys, []string{party, day})
		}
		stored := mapBy(traffic.getAll(tx, keys), func(t *Traffic) string { return t.Party })
		var changed []*Traffic
		for party, more := range lines {
			t := stored[party]
			if t == nil {
				t = &Traffic{Party: party, Day: day, Expires: today.AddDate(0, 0, TrafficDays)}
			}
			for _, line := range more {
				t.add(line)
			}
			changed = append(changed, t)
		}
		traffic.put(tx, changed...)
		return nil
	})
}

// Traffic returns all that is kept for some businesses or platforms.
func (s *Store) Traffic(ctx context.Context, parties ...string) ([]*Traffic, error) {
	return reading(ctx, s, func(tx *tx) ([]*Traffic, error) {
		var keys [][]string
		for _, party := range parties {
			for back := range TrafficDays {
				keys = append(keys, []string{party, tx.now.AddDate(0, 0, -back).Format(time.DateOnly)})
			}
		}
		return traffic.getAll(tx, keys), nil
	})
}
