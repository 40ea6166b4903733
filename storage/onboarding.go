package storage

import (
	"context"
	"errors"
	"fmt"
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
	// Hosted is set, and Issuer empty, if the merchant asks to be hosted. Scopes then holds its scopes, separated by spaces.
	Hosted bool   `json:"hosted,omitempty"`
	Scopes string `json:"scopes,omitempty"`
	// Applicant is the id of the buyer who applied, if one was signed in.
	Applicant string `json:"applicant,omitempty"`
}

// checkUnclaimed fails if another business answers to this one's issuer or site.
func (tx *tx) checkUnclaimed(b *Business) error {
	for _, name := range []string{b.Site, b.Issuer} {
		if name == "" {
			continue
		}
		if other, err := tx.resolve(name); errors.Is(err, ErrAmbiguous) || other != nil && other.ID != b.ID {
			return fmt.Errorf("a business known as %s %w", name, ErrExists)
		}
	}
	return nil
}

// CheckUnclaimed fails with [ErrExists] if another business answers to this one's issuer or site.
func (s *Store) CheckUnclaimed(ctx context.Context, b *Business) error {
	return s.read(ctx, func(tx *tx) error { return tx.checkUnclaimed(b) })
}

// Apply stores an application, in place of any for the same site. Anybody can apply for a site that
// lists the IdP, so if two have, neither is its applicant. Only the proof that comes with hosting settles that.
func (s *Store) Apply(ctx context.Context, a *Application) error {
	return s.write(ctx, func(tx *tx) error {
		if earlier := applications.get(tx, a.Site); earlier != nil && !a.Hosted && earlier.Applicant != a.Applicant {
			a.Applicant = ""
		}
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
