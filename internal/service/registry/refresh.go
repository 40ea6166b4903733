package registry

import (
	"context"
	"errors"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ucpidp/ucp-idp/storage"
)

const (
	profileLife = 24 * time.Hour
	// profileLease is how long a replica has to read a profile that it has claimed.
	profileLease = 5 * time.Minute
	profileBatch = 20
)

// Refresh reads a business's profile again. It takes over scopes, what is said
// of them, required claims and listed sites. A changed issuer waits for the operator, and so does all
// that came with it. A failure is kept as a note, and is also the error.
func (s *Service) Refresh(ctx context.Context, old *storage.Business) (*storage.Business, error) {
	r, failure := s.readAgain(ctx, old)
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	if failure != nil && old.Refresh.IsZero() {
		return nil, failure
	}
	b, err := s.Store.ChangeBusiness(ctx, old.ID, func(b *storage.Business) error {
		b.Refresh = s.Store.Now().Add(profileLife)
		switch {
		case b.Site != old.Site || b.Hosted != old.Hosted:
		case failure != nil:
			b.Notes = []string{failure.Error()}
			b.Refresh = s.Store.Now().Add(profileLife / 8)
		case r.business.Issuer != b.Issuer:
			b.PendingIssuer = r.business.Issuer
			b.Notes = []string{"Its site now names another issuer. Nothing changes until you update the issuer."}
			if r.unvouched {
				b.Notes = append(b.Notes, "That issuer is on another origin and does not list the site, so it may be somebody else's.")
			}
		default:
			b.Scopes = r.business.Scopes
			b.OptionalScopes = r.business.OptionalScopes
			b.Policies = r.business.Policies
			b.Descriptions = r.business.Descriptions
			b.RequiredClaims = r.business.RequiredClaims
			b.ListedSites = r.business.ListedSites
			b.PendingIssuer = ""
			b.Notes = r.notes
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return b, failure
}

func (s *Service) readAgain(ctx context.Context, b *storage.Business) (*reading, error) {
	if b.Hosted {
		return s.readHosted(ctx, b)
	}
	return s.read(ctx, knownAt(b), b.Issuer)
}

// RefreshDue reads some of the profiles that are due.
func (s *Service) RefreshDue(ctx context.Context) error {
	due, err := s.Store.ClaimProfiles(ctx, profileBatch, profileLease)
	if err != nil {
		return err
	}
	var group errgroup.Group
	for _, b := range due {
		group.Go(func() error {
			if _, err := s.Refresh(ctx, b); errors.Is(err, storage.ErrUnavailable) { // A site's own faults are in its notes.
				return err
			}
			return nil
		})
	}
	return group.Wait()
}
