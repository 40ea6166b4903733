// Package limit holds every rate limit: its name, its default, the operator's setting, and its count of refusals.
package limit

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/storage"
)

// A Rate allows Burst attempts at once, and regains one in each Every.
type Rate struct {
	Burst int
	Every time.Duration
}

// Rates holds some limits' rates.
type Rates map[Name]Rate

// Defaults returns those of all that can be set.
func Defaults() Rates { return maps.Clone(defaults) }

const (
	maxBurst = 100_000_000
	// maxRefill keeps Burst times Every within what a duration holds.
	maxRefill = 100 * 365 * 24 * time.Hour
)

// Set reads a setting such as mail-by-network=500/10s.
func (r Rates) Set(setting string) error {
	typed, value, _ := strings.Cut(strings.ToLower(setting), "=")
	name := Name(strings.ReplaceAll(typed, "_", "-"))
	if flag := ownFlags[name]; flag != "" {
		return fmt.Errorf("set %s with %s", name, flag)
	}
	if _, known := defaults[name]; !known {
		var names []string
		for _, known := range slices.Sorted(maps.Keys(defaults)) {
			names = append(names, string(known))
		}
		return fmt.Errorf("there is no limit %q; there are %s", text.Clip(typed, 60), strings.Join(names, ", "))
	}
	count, interval, _ := strings.Cut(value, "/")
	burst, burstErr := strconv.Atoi(count)
	every, everyErr := text.ParseDuration(interval)
	if burstErr != nil || everyErr != nil || burst < 1 || burst > maxBurst || every < time.Microsecond || every > maxRefill/time.Duration(burst) {
		return fmt.Errorf("%s must be like %[1]s=500/10s: how many at once, and how long until one more", name)
	}
	r[name] = Rate{Burst: burst, Every: every}
	return nil
}

// A Set applies the limits.
type Set struct {
	store   *storage.Store
	rates   Rates
	local   map[Name]*Keyed
	refused func(name string)
}

// New returns the defaults with some changes. It tells refused of each attempt that a limit turns away.
func New(store *storage.Store, changes Rates, refused func(name string)) *Set {
	s := &Set{store: store, rates: Defaults(), local: map[Name]*Keyed{}, refused: refused}
	maps.Copy(s.rates, changes)
	for name := range s.rates {
		s.local[name] = &Keyed{}
	}
	return s
}

// Count notes a refusal by a limit that is kept elsewhere.
func (s *Set) Count(name Name) { s.refused(string(name)) }

// Allow takes one attempt from what this replica allows a key.
func (s *Set) Allow(name Name, key string) bool {
	rate := s.rates[name]
	allowed := s.local[name].Allow(key, s.store.Now(), float64(time.Second)/float64(rate.Every), rate.Burst)
	if !allowed {
		s.Count(name)
	}
	return allowed
}

// Of returns a key's share of a limit that replicas keep together. The key is stored, so it must name no person.
func (s *Set) Of(name Name, key string) storage.Allowance {
	rate := s.rates[name]
	return storage.Allowance{Name: string(name), Digest: secret.Digest(string(name) + " " + key), Burst: rate.Burst, Every: rate.Every}
}

// Attempt takes one attempt from every allowance or, if one is used up, takes none and returns how long to wait.
func (s *Set) Attempt(ctx context.Context, allowances ...storage.Allowance) (time.Duration, error) {
	_, wait, err := s.AttemptAny(ctx, allowances)
	return wait, err
}

// AttemptAny is Attempt with each choice in turn. It returns the first that lets it through, or the last one's wait.
func (s *Set) AttemptAny(ctx context.Context, choices ...[]storage.Allowance) (taken []storage.Allowance, wait time.Duration, _ error) {
	var usedUp []string
	for _, allowances := range choices {
		verdict, err := s.store.Try(ctx, allowances...)
		if err != nil {
			return nil, 0, err
		}
		if verdict.Wait == 0 {
			return allowances, 0, nil
		}
		usedUp = append(usedUp, verdict.UsedUp...)
		wait = verdict.Wait
	}
	slices.Sort(usedUp)
	for _, name := range slices.Compact(usedUp) {
		s.refused(name)
	}
	return nil, wait, nil
}
