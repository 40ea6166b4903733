package storage

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// Counters that every write kept exact would make all writers wait for one row. So a census
// counts in the background, and pages read its result, at a cost that does not grow.
const (
	// smallStore is how many records a page may count for itself.
	smallStore = 3000
	// censusRest is how many times its own work a census waits for the next, or sleeps on a busy server.
	censusRest     = 99
	leastCensusGap = 15 * time.Second
	// censusLease is how long other replicas wait for one that has begun a census.
	censusLease = time.Hour
	busiestKept = 10
	busiestDays = 7
	censusLife  = 400 * 24 * time.Hour
)

// A Census holds the last totals of one day, in UTC.
type Census struct {
	Day        string    `json:"day"`
	Taken      time.Time `json:"taken"`
	Buyers     int       `json:"buyers,omitempty"`
	Links      int       `json:"links,omitempty"`
	Consents   int       `json:"consents,omitempty"`
	Businesses int       `json:"businesses,omitempty"`
	Platforms  int       `json:"platforms,omitempty"`
	// The busiest had the most requests in the last seven days.
	BusiestBusinesses []Busy `json:"busiest_businesses,omitempty"`
	BusiestPlatforms  []Busy `json:"busiest_platforms,omitempty"`
	// Records is how many were read.
	Records int       `json:"records,omitempty"`
	Expires time.Time `json:"expires"`
}

// Busy counts a business's or a platform's requests.
type Busy struct {
	Party    string `json:"party"`
	Requests int    `json:"requests"`
}

// A headcount says how many buyers have a consent for a business, or a link with a client.
type headcount struct {
	Party  string `json:"party"`
	Buyers int    `json:"buyers"`
}

// A counting is a census under way.
type counting struct {
	Census
	// businessRequests and platformRequests have an entry for each that exists.
	businessRequests, platformRequests map[string]int
	buyersOf, storedBuyersOf           map[string]int
	// lastBuyerAt lets a buyer count once at a business, since consents come in the order of their buyers.
	lastBuyerAt map[BusinessID]BuyerID
}

// counter returns the stage that shows each record of a table to count.
func counter[R any](r rows[R], count func(*R)) stage {
	return r.stage(table.Range{}, func(_ *tx, batch []*R) {
		for _, rec := range batch {
			count(rec)
		}
	})
}

func (c *counting) stages() []stage {
	return []stage{
		counter(buyers, func(*Buyer) { c.Buyers++ }),
		counter(businesses, func(b *Business) { c.businessRequests[string(b.ID)] = 0 }),
		counter(clients, c.countClient),
		counter(links, c.countLink),
		counter(consents, c.countConsent),
		counter(traffic, c.countTraffic),
		counter(headcounts, func(h *headcount) { c.storedBuyersOf[h.Party] = h.Buyers }),
	}
}

func (c *counting) countClient(client *Client) {
	if client.IsPlatform() {
		c.platformRequests[string(client.ID)] = 0
	}
}

func (c *counting) countLink(l *Link) {
	c.Links++
	c.buyersOf[string(l.Client)]++
}

func (c *counting) countConsent(consent *Consent) {
	if !consent.isGiven() {
		return
	}
	c.Consents++
	if c.lastBuyerAt[consent.Business] != consent.Buyer {
		c.lastBuyerAt[consent.Business] = consent.Buyer
		c.buyersOf[string(consent.Business)]++
	}
}

func (c *counting) countTraffic(t *Traffic) {
	if t.Day <= c.Taken.AddDate(0, 0, -busiestDays).Format(time.DateOnly) {
		return
	}
	for _, requests := range []map[string]int{c.businessRequests, c.platformRequests} {
		if _, exists := requests[t.Party]; exists {
			requests[t.Party] += t.Total()
		}
	}
}

func busiest(requests map[string]int) (list []Busy) {
	for party, n := range requests {
		if n > 0 {
			list = append(list, Busy{Party: party, Requests: n})
		}
	}
	slices.SortFunc(list, func(a, b Busy) int { return cmp.Or(b.Requests-a.Requests, cmp.Compare(a.Party, b.Party)) })
	return list[:min(len(list), busiestKept)]
}

// count reads the store a batch at a time, and stores the result. It gives up after most records.
func (s *Store) count(ctx context.Context, most int, afterBatch func()) error {
	c := &counting{
		Census:           Census{Taken: s.Now()},
		businessRequests: map[string]int{},
		platformRequests: map[string]int{},
		buyersOf:         map[string]int{},
		storedBuyersOf:   map[string]int{},
		lastBuyerAt:      map[BusinessID]BuyerID{},
	}
	var done progress
	for stages := c.stages(); done.Stage < len(stages); afterBatch() {
		err := s.read(ctx, func(tx *tx) error {
			done.advance(tx, stages, batchSize)
			return nil
		})
		if err != nil || done.Records > most {
			return err
		}
	}
	c.Records = done.Records
	if err := s.storeHeadcounts(ctx, c); err != nil {
		return err
	}
	c.Day = c.Taken.Format(time.DateOnly)
	c.Expires = c.Taken.Add(censusLife)
	c.Businesses = len(c.businessRequests)
	c.Platforms = len(c.platformRequests)
	c.BusiestBusinesses = busiest(c.businessRequests)
	c.BusiestPlatforms = busiest(c.platformRequests)
	return s.write(ctx, func(tx *tx) error {
		censuses.put(tx, &c.Census)
		return nil
	})
}

// storeHeadcounts writes those that have changed.
func (s *Store) storeHeadcounts(ctx context.Context, c *counting) error {
	parties := slices.AppendSeq(slices.Collect(maps.Keys(c.buyersOf)), maps.Keys(c.storedBuyersOf))
	parties = slices.DeleteFunc(parties, func(party string) bool { return c.buyersOf[party] == c.storedBuyersOf[party] })
	slices.Sort(parties)
	for batch := range slices.Chunk(slices.Compact(parties), batchSize) {
		var kept, gone []*headcount
		for _, party := range batch {
			if n := c.buyersOf[party]; n > 0 {
				kept = append(kept, &headcount{Party: party, Buyers: n})
			} else {
				gone = append(gone, &headcount{Party: party})
			}
		}
		err := s.write(ctx, func(tx *tx) error {
			headcounts.put(tx, kept...)
			headcounts.remove(tx, gone...)
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// TakeCensus counts the store if that is due, on one replica at a time.
func (s *Store) TakeCensus(ctx context.Context) error {
	const lease = "census"
	first, err := s.ClaimReply(ctx, lease, censusLease)
	if err != nil || !first {
		return err
	}
	pace := s.newPacer(censusRest, time.Second)
	err = s.count(ctx, math.MaxInt, pace.giveWay)
	gap := leastCensusGap
	if err == nil {
		gap = max(gap, censusRest*pace.worked)
	}
	return errors.Join(err, s.KeepReply(context.WithoutCancel(ctx), lease, "", gap))
}

// RecountIfSmall brings the census of a small store up to date.
func (s *Store) RecountIfSmall(ctx context.Context) error {
	last, err := s.Censuses(ctx, 1)
	if err != nil || len(last) > 0 && last[0].Records > smallStore {
		return err
	}
	return s.count(ctx, smallStore, func() {})
}

// Censuses returns the last of each of so many days, newest first.
func (s *Store) Censuses(ctx context.Context, days int) ([]*Census, error) {
	return reading(ctx, s, func(tx *tx) ([]*Census, error) {
		return censuses.scan(tx, table.Range{Reverse: true, Limit: days}), nil
	})
}

// Headcounts returns, as of the last census, how many buyers have a consent for each business, or a link with each client.
func (s *Store) Headcounts(ctx context.Context, parties ...string) (map[string]int, error) {
	return reading(ctx, s, func(tx *tx) (map[string]int, error) {
		counts := map[string]int{}
		for _, h := range headcounts.getAll(tx, keysOf(parties)) {
			counts[h.Party] = h.Buyers
		}
		return counts, nil
	})
}
