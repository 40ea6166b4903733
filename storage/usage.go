package storage

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"
)

const (
	// usageDays is how many days a Usage counts.
	usageDays = 30
	// recentBusinesses bounds the businesses in a buyer's Usage as a whole.
	recentBusinesses = 10
)

// A Usage sums up a buyer's grants at one business, so that no page has to read
// their hourly counts. The one without a business sums up all of them.
type Usage struct {
	Buyer    BuyerID    `json:"buyer"`
	Business BusinessID `json:"business"`
	// Days counts the grants on each of the last 30 days in UTC, as in "2026-12-20".
	Days map[string]int `json:"days,omitempty"`
	// Last holds the time of each platform's last grant within 90 days or,
	// without a business, that of each of the ten businesses last used.
	Last    map[string]time.Time `json:"last,omitempty"`
	Expires time.Time            `json:"expires"`
}

type usageKey struct {
	buyer    BuyerID
	business BusinessID
}

func (u *Usage) key() usageKey { return usageKey{u.Buyer, u.Business} }

func (u *Usage) add(use *Use) {
	party := string(use.Client)
	if u.Business == "" {
		party = string(use.Business)
	}
	if u.Days == nil {
		u.Days = map[string]int{}
	}
	if u.Last == nil {
		u.Last = map[string]time.Time{}
	}
	u.Days[use.Last.UTC().Format(time.DateOnly)] += use.Count
	u.Last[party] = later(u.Last[party], use.Last)
	// In whole days, so that its index seldom changes.
	u.Expires = later(u.Expires, use.Last.Truncate(24*time.Hour).Add(retention+24*time.Hour))
}

// prune forgets what is too old, or not among the last used.
func (u *Usage) prune(now time.Time) {
	firstDay := now.AddDate(0, 0, 1-usageDays).Format(time.DateOnly)
	maps.DeleteFunc(u.Days, func(day string, _ int) bool { return day < firstDay })
	maps.DeleteFunc(u.Last, func(_ string, last time.Time) bool { return now.Sub(last) >= retention })
	if u.Business == "" && len(u.Last) > recentBusinesses {
		for _, id := range u.Latest()[recentBusinesses:] {
			delete(u.Last, id)
		}
	}
}

// Latest returns the keys of Last, the most recent first.
func (u *Usage) Latest() []string {
	return slices.SortedFunc(maps.Keys(u.Last), func(a, b string) int {
		if order := u.Last[b].Compare(u.Last[a]); order != 0 {
			return order
		}
		return cmp.Compare(a, b)
	})
}

// usagesWith returns a usage for each key: the stored one, with the uses added that belong to it.
func (tx *tx) usagesWith(keys map[usageKey]bool, added []*Use) map[usageKey]*Usage {
	var stored [][]string
	for key := range keys {
		stored = append(stored, []string{string(key.buyer), string(key.business)})
	}
	slices.SortFunc(stored, slices.Compare)
	found := mapBy(usages.getLive(tx, stored), (*Usage).key)
	for key := range keys {
		if found[key] == nil {
			found[key] = &Usage{Buyer: key.buyer, Business: key.business}
		}
	}
	for _, use := range added {
		for _, key := range use.usageKeys() {
			if keys[key] {
				found[key].add(use)
			}
		}
	}
	for _, u := range found {
		u.prune(tx.now)
	}
	return found
}

func (u *Use) usageKeys() [2]usageKey {
	return [2]usageKey{{u.Buyer, u.Business}, {u.Buyer, ""}}
}

// addToUsages adds uses that no stored usage holds yet.
func (tx *tx) addToUsages(added []*Use) {
	keys := map[usageKey]bool{}
	for _, use := range added {
		for _, key := range use.usageKeys() {
			keys[key] = true
		}
	}
	usages.put(tx, slices.Collect(maps.Values(tx.usagesWith(keys, added)))...)
}

// Usages returns a buyer's usage at each of the businesses, and under "" that of all together.
func (s *Store) Usages(ctx context.Context, buyer BuyerID, ids []BusinessID) (map[BusinessID]*Usage, error) {
	keys := map[usageKey]bool{{buyer, ""}: true}
	for _, id := range ids {
		keys[usageKey{buyer, id}] = true
	}
	return reading(ctx, s, func(tx *tx) (map[BusinessID]*Usage, error) {
		unfolded := slices.Collect(maps.Values(tx.unfoldedUses(buyer)))
		found := slices.Collect(maps.Values(tx.usagesWith(keys, unfolded)))
		return mapBy(found, func(u *Usage) BusinessID { return u.Business }), nil
	})
}
