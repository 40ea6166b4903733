package storage

import (
	"context"
	"fmt"
	"reflect"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// An Import adds and updates many businesses, all or none.
type Import struct {
	Issuers []string
	// Merge turns b into what the ith issuer's business should be. For a new one, b is empty.
	Merge  func(i int, b *Business) error
	DryRun bool
	// Progress is told how many records have been handled, of how many.
	Progress func(done, total int)
	// Sites, if set, is as long as Issuers. Where an issuer is unknown, a site that is not empty finds the business.
	Sites []string
	// WouldChange, if set, is told of each business that a dry run adds or changes. Before is nil for a new one.
	WouldChange func(i int, before, after *Business)
}

// ImportBusinesses carries an import out, and writes nothing for a business that stays as it is.
func (s *Store) ImportBusinesses(ctx context.Context, im Import) (added, updated int, err error) {
	run := s.write
	if im.DryRun {
		run = s.read
	}
	err = run(table.WithoutTimeout(ctx), func(tx *tx) error {
		known := indexBusinesses(businesses.scan(tx, table.Range{}))
		var replaced, changed []*Business
		for i := range im.Issuers {
			old, err := known.find(im, i)
			if err != nil {
				return err
			}
			b := &Business{Created: tx.now}
			if old != nil {
				*b = *old
			}
			if err := im.Merge(i, b); err != nil {
				return err
			}
			b.derive()
			if err := known.replace(old, b); err != nil {
				return err
			}
			im.Progress(i+1, len(im.Issuers))
			if reflect.DeepEqual(b, old) {
				continue
			}
			changed = append(changed, b)
			if old != nil {
				replaced = append(replaced, old)
			}
			im.follow(tx, i, old, b)
		}
		updated = len(replaced)
		added = len(changed) - updated
		if !im.DryRun {
			tx.replaceBusinesses(replaced, changed)
		}
		return nil
	})
	return added, updated, err
}

func (im Import) follow(tx *tx, i int, old, b *Business) {
	switch {
	case im.DryRun && im.WouldChange != nil:
		im.WouldChange(i, old, b)
	case !im.DryRun && old != nil:
		tx.followChange(old, b)
	}
}

// A businessIndex holds every business in memory, so that an import makes no round trip for each row.
type businessIndex struct {
	byID     map[BusinessID]*Business
	byIssuer map[string]*Business
	bySite   map[string][]*Business
	// byAudience holds every name that a business accepts as the aud of a grant.
	byAudience map[string]*Business
}

func indexBusinesses(all []*Business) businessIndex {
	x := businessIndex{
		byID:       map[BusinessID]*Business{},
		byIssuer:   map[string]*Business{},
		bySite:     map[string][]*Business{},
		byAudience: map[string]*Business{},
	}
	for _, b := range all {
		x.byID[b.ID] = b
		x.byIssuer[b.Issuer] = b
		x.bySite[b.origin()] = append(x.bySite[b.origin()], b)
		for _, audience := range b.audiences() {
			x.byAudience[audience] = b
		}
	}
	return x
}

func (b *Business) audiences() []string {
	if b.GrantAudience == "" {
		return []string{b.Issuer}
	}
	return []string{b.Issuer, b.GrantAudience}
}

// find returns the business that the ith row is about, or nil for a new one.
func (x businessIndex) find(im Import, i int) (*Business, error) {
	b := x.byIssuer[im.Issuers[i]]
	if b == nil && im.Sites != nil && im.Sites[i] != "" {
		atSite := x.bySite[im.Sites[i]]
		if len(atSite) > 1 {
			return nil, fmt.Errorf("the site %s %w", im.Sites[i], ErrAmbiguous)
		}
		if len(atSite) == 1 {
			b = atSite[0]
		}
	}
	if b != nil && b.Removing {
		return nil, fmt.Errorf("the business %s %w", b.Issuer, ErrRemoving)
	}
	return b, nil
}

// replace checks a new or changed business against all the others. Old is nil for a new one.
func (x businessIndex) replace(old, b *Business) error {
	if old == nil && x.byID[b.ID] != nil {
		return fmt.Errorf("a business with the id %s %w, with the issuer %s", b.ID, ErrExists, x.byID[b.ID].Issuer)
	}
	x.byID[b.ID] = b
	if old != nil {
		delete(x.byAudience, old.GrantAudience)
	}
	for _, audience := range b.audiences() {
		if other := x.byAudience[audience]; other != nil && other.ID != b.ID {
			return sharedAudience(b, other)
		}
		x.byAudience[audience] = b
	}
	return nil
}
