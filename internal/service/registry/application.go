package registry

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/internal/service/limit"
	"github.com/ucpidp/ucp-idp/storage"
)

const applicationLife = 30 * 24 * time.Hour

// ErrNotListed means that a site's profile does not list this IdP, which is the proof of control.
var ErrNotListed = errors.New("the site's profile does not list this IdP")

// attemptToApply limits applications, since each one costs fetches.
func (s *Service) attemptToApply(ctx context.Context, network string) error {
	return s.attempt(ctx, s.Limits.Of(limit.ApplyByNetwork, network), s.Limits.Of(limit.ApplyByAll, ""))
}

// Apply files the application of a merchant who has an authorization server.
func (s *Service) Apply(ctx context.Context, network, site, applicant string) error {
	if err := s.attemptToApply(ctx, network); err != nil {
		return err
	}
	r, err := s.read(ctx, site, "")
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
		Applicant: applicant,
		Created:   now,
		Expires:   now.Add(applicationLife),
	})
}

// Approve adds an applicant, if its site still says what the operator saw.
func (s *Service) Approve(ctx context.Context, a *storage.Application, in SiteInput) (*storage.Business, error) {
	in.Name = cmp.Or(strings.TrimSpace(in.Name), a.Name)
	if a.Hosted {
		return s.approveHosting(ctx, a, in.Name)
	}
	r, err := s.read(ctx, a.Site, a.Issuer)
	switch {
	case err != nil:
		return nil, err
	case !r.listed || r.business.Issuer != a.Issuer:
		return nil, invalid("site", "has changed its issuer, or stopped listing this IdP, since it applied")
	}
	return s.addReading(ctx, r, in)
}
