package admin

import (
	"context"
	"time"

	"github.com/ucpidp/ucp-idp/storage"
)

// BackupOverdue is the age at which the last backup needs attention.
const BackupOverdue = 48 * time.Hour

// An Overview is how a deployment stands. It is read from the last census, so its cost does not grow with the store.
type Overview struct {
	// Totals has the last of each of 30 days, newest first. It is empty until the first census has ended.
	Totals []Totals `json:"totals"`
	// The busiest had the most requests in the last seven days.
	BusiestBusinesses []Busy `json:"busiest_businesses"`
	BusiestPlatforms  []Busy `json:"busiest_platforms"`
	// LastBackup is when `idp backup` last succeeded.
	LastBackup time.Time `json:"last_backup,omitzero"`
	// Certificate is absent unless the server ends TLS itself.
	Certificate *Certificate `json:"certificate,omitempty"`
}

// Totals are the store's at one time.
type Totals struct {
	Time       time.Time `json:"time"`
	Buyers     int       `json:"buyers"`
	Links      int       `json:"links"`
	Consents   int       `json:"consents"`
	Businesses int       `json:"businesses"`
	Platforms  int       `json:"platforms"`
}

// Busy counts a business's or a platform's requests.
type Busy struct {
	ID       string `json:"id"`
	Name     string `json:"name"`
	Requests int    `json:"requests"`
}

// A Certificate is the one with which the server ends TLS. Its times are absent until it has one.
type Certificate struct {
	Begins  time.Time `json:"begins,omitzero"`
	Expires time.Time `json:"expires,omitzero"`
	// Error says why the last attempt to get or read one failed, if it did.
	Error string `json:"error"`
}

// IsOverdue reports whether it has less than a fifth of its life, or at most a month, left. ACME renews at a third.
func (c Certificate) IsOverdue(now time.Time) bool {
	return c.Expires.Sub(now) <= min(c.Expires.Sub(c.Begins)/5, 30*24*time.Hour)
}

// Overview returns the totals, their trend, and who is busy.
func (s *Service) Overview(ctx context.Context, _ string, _ None) (o Overview, _ error) {
	s.catchUp(ctx)
	o = Overview{Totals: []Totals{}, BusiestBusinesses: []Busy{}, BusiestPlatforms: []Busy{}, Certificate: s.certificate()}
	censuses, err := s.Store.Censuses(ctx, storage.TrafficDays)
	if err != nil {
		return o, err
	}
	for _, c := range censuses {
		o.Totals = append(o.Totals, Totals{
			Time:       c.Taken,
			Buyers:     c.Buyers,
			Links:      c.Links,
			Consents:   c.Consents,
			Businesses: c.Businesses,
			Platforms:  c.Platforms,
		})
	}
	if o.LastBackup, err = s.Store.LastBackup(ctx); err != nil || len(censuses) == 0 {
		return o, err
	}
	err = s.nameBusiest(ctx, &o, censuses[0])
	return o, err
}

func (s *Service) certificate() *Certificate {
	if s.Certificate == nil {
		return nil
	}
	var c Certificate
	leaf, err := s.Certificate()
	if leaf != nil {
		c.Begins = leaf.NotBefore
		c.Expires = leaf.NotAfter
	}
	if err != nil {
		c.Error = err.Error()
	}
	return &c
}

func idsOf[ID ~string](list []storage.Busy) (ids []ID) {
	for _, busy := range list {
		ids = append(ids, ID(busy.Party))
	}
	return ids
}

func (s *Service) nameBusiest(ctx context.Context, o *Overview, c *storage.Census) error {
	platforms, businesses, err := s.Store.Parties(ctx, idsOf[storage.ClientID](c.BusiestPlatforms), idsOf[storage.BusinessID](c.BusiestBusinesses))
	for _, busy := range c.BusiestBusinesses {
		if b := businesses[storage.BusinessID(busy.Party)]; b != nil {
			o.BusiestBusinesses = append(o.BusiestBusinesses, Busy{ID: busy.Party, Name: b.Name, Requests: busy.Requests})
		}
	}
	for _, busy := range c.BusiestPlatforms {
		if p := platforms[storage.ClientID(busy.Party)]; p != nil {
			o.BusiestPlatforms = append(o.BusiestPlatforms, Busy{ID: busy.Party, Name: p.Name, Requests: busy.Requests})
		}
	}
	return err
}
