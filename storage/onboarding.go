package storage

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"time"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// An Application is a merchant's request to be added, waiting for the operator.
type Application struct {
	Site   string `json:"site"`
	Name   string `json:"name"`
	Issuer string `json:"issuer"`
	// Unvouched is set if the issuer is on another origin and does not list the site.
	Unvouched bool      `json:"unvouched,omitempty"`
	Created   time.Time `json:"created"`
	Expires   time.Time `json:"expires"`
}

// checkUnclaimed fails if another business answers to this one's issuer or site.
func (tx *tx) checkUnclaimed(b *Business) error {
	for _, name := range []string{b.Issuer, b.Site} {
		if other, err := tx.resolve(name); errors.Is(err, ErrAmbiguous) || other != nil && other.ID != b.ID {
			return fmt.Errorf("a business known as %s %w", name, ErrExists)
		}
	}
	return nil
}

// Apply stores an application, in place of any for the same site.
func (s *Store) Apply(ctx context.Context, a *Application) error {
	return s.write(ctx, func(tx *tx) error {
		applications.put(tx, a)
		return tx.checkUnclaimed(&Business{Issuer: a.Issuer, Site: a.Site})
	})
}

// Application returns a site's application.
func (s *Store) Application(ctx context.Context, site string) (*Application, error) {
	return reading(ctx, s, func(tx *tx) (*Application, error) { return found(applications.get(tx, site)) })
}

// Applications lists applications by site.
func (s *Store) Applications(ctx context.Context, q Query) (Page[Application], error) {
	return applications.page(ctx, s, table.Range{}, q, func(a *Application) string { return a.Site })
}

// RemoveApplication turns an application down.
func (s *Store) RemoveApplication(ctx context.Context, site string) error {
	return s.write(ctx, func(tx *tx) error {
		a, err := found(applications.get(tx, site))
		applications.remove(tx, a)
		return err
	})
}

// AddSite stores a business that was read from its own site, and closes its
// application. A site cannot take another business's issuer or address.
func (s *Store) AddSite(ctx context.Context, b *Business) error {
	return s.write(ctx, func(tx *tx) error {
		if err := tx.checkUnclaimed(b); err != nil {
			return err
		}
		b.Created = tx.now
		applications.clear(tx, under(b.Site))
		return tx.putBusiness(b)
	})
}

// ClaimProfiles returns up to n businesses whose profiles are due to be read,
// and puts them off for the lease, so that only one replica reads each.
func (s *Store) ClaimProfiles(ctx context.Context, n int, lease time.Duration) ([]*Business, error) {
	return writing(ctx, s, func(tx *tx) ([]*Business, error) {
		due := businesses.scan(tx, table.Range{Index: "refresh", Until: tx.now, Limit: n})
		for _, b := range due {
			b.Refresh = tx.now.Add(lease)
			businesses.put(tx, b)
		}
		return due, nil
	})
}

// An Import adds and updates many businesses, all or none.
type Import struct {
	Issuers []string
	// Merge turns b into what the ith issuer's business should be. For a new one, b is empty.
	Merge  func(i int, b *Business) error
	DryRun bool
	// Progress is told how many records have been handled, of how many.
	Progress func(done, total int)
}

// ImportBusinesses carries an import out, and writes nothing for a business that stays as it is.
func (s *Store) ImportBusinesses(ctx context.Context, im Import) (added, updated int, err error) {
	run := s.write
	if im.DryRun {
		run = s.read
	}
	err = run(table.WithoutTimeout(ctx), func(tx *tx) error {
		known := map[string]*Business{}
		for _, b := range businesses.scan(tx, table.Range{}) {
			known[b.Issuer] = b
		}
		var changed []*Business
		added = 0
		updated = 0
		for i, issuer := range im.Issuers {
			b := &Business{Created: tx.now}
			old := known[issuer]
			if old != nil && old.Removing {
				return fmt.Errorf("the business %s %w", issuer, ErrRemoving)
			}
			if old != nil {
				*b = *old
			}
			if err := im.Merge(i, b); err != nil {
				return err
			}
			b.derive()
			if old == nil {
				added++
				changed = append(changed, b)
			} else if !reflect.DeepEqual(b, old) {
				updated++
				changed = append(changed, b)
				if !im.DryRun {
					tx.followChange(old, b)
				}
			}
			im.Progress(i+1, len(im.Issuers))
		}
		if !im.DryRun {
			businesses.put(tx, changed...)
		}
		return nil
	})
	return added, updated, err
}
