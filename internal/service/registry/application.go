package registry

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/storage"
)

const applicationLife = 30 * 24 * time.Hour

// ErrNotListed means that a site's profile does not list this IdP, which is the proof of control.
var ErrNotListed = errors.New("the site's profile does not list this IdP")

// ErrBusy means that too many applications have come of late.
var ErrBusy = errors.New("there are too many applications just now")

// Apply files a merchant's application. Each one costs fetches, so they are limited.
func (s *Service) Apply(ctx context.Context, network, site string) error {
	wait, err := s.Store.Attempt(ctx,
		storage.Allowance{Digest: secret.Digest("apply " + network), Burst: 10, Every: 6 * time.Minute},
		storage.Allowance{Digest: "apply", Burst: 200, Every: time.Minute})
	if err != nil {
		return err
	}
	if wait > 0 {
		return ErrBusy
	}
	r, err := s.read(ctx, site)
	if err != nil {
		return err
	}
	if !r.listed {
		return ErrNotListed
	}
	b := r.business
	now := s.Store.Now()
	return s.Store.Apply(ctx, &storage.Application{
		Site:      b.Site,
		Name:      b.Name,
		Issuer:    b.Issuer,
		Unvouched: r.unvouched,
		Created:   now,
		Expires:   now.Add(applicationLife),
	})
}

// Approve adds an applicant, if its site still says what the operator saw.
func (s *Service) Approve(ctx context.Context, a *storage.Application, in SiteInput) (*storage.Business, error) {
	r, err := s.read(ctx, a.Site)
	switch {
	case err != nil:
		return nil, err
	case !r.listed || r.business.Issuer != a.Issuer:
		return nil, invalid("site", "has changed its issuer, or stopped listing this IdP, since it applied")
	}
	in.Name = cmp.Or(strings.TrimSpace(in.Name), a.Name)
	return s.addReading(ctx, r, in)
}
