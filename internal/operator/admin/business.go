package admin

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/keys"
	"github.com/ucpidp/ucp-idp/storage"
)

// A Business is a business as an operator sees it.
type Business struct {
	ID     storage.BusinessID `json:"id"`
	Issuer string             `json:"issuer"`
	Name   string             `json:"name"`
	Site   string             `json:"site"`
	// OtherSites are the operator's, and ListedSites come from its issuer's protected_resources.
	OtherSites     []string `json:"other_sites"`
	ListedSites    []string `json:"listed_sites"`
	Scopes         []string `json:"scopes"`
	RequiredClaims []string `json:"required_claims"`
	Algorithm      string   `json:"algorithm"`
	EventsEndpoint string   `json:"events_endpoint"`
	GrantAudience  string   `json:"grant_audience"`
	// Hosted is set if the IdP is its authorization server, which applies ScopePolicies and Platforms.
	Hosted         bool              `json:"hosted"`
	OptionalScopes []string          `json:"optional_scopes"`
	ScopePolicies  registry.Policies `json:"scope_policies"`
	Platforms      []string          `json:"platforms"`
	// FromProfile is set if its scopes and required claims follow its site's profile.
	FromProfile bool `json:"from_profile"`
	// PendingIssuer and Notes are what the last reading of that profile left for the operator.
	PendingIssuer string    `json:"pending_issuer"`
	Notes         []string  `json:"notes"`
	Disabled      bool      `json:"disabled"`
	Removing      bool      `json:"removing"`
	Created       time.Time `json:"created"`
	LogoURL       string    `json:"logo_url"`
}

func (s *Service) businessView(b *storage.Business) Business {
	view := Business{
		ID:             b.ID,
		Issuer:         b.Issuer,
		Name:           b.Name,
		Site:           b.Site,
		OtherSites:     array(b.OtherSites),
		ListedSites:    array(b.ListedSites),
		Scopes:         array(b.Scopes),
		RequiredClaims: array(b.RequiredClaims),
		Algorithm:      cmp.Or(b.Algorithm, keys.ES256),
		Disabled:       b.Disabled,
		Removing:       b.Removing,
		Created:        b.Created,
		EventsEndpoint: b.EventsEndpoint,
		FromProfile:    !b.Refresh.IsZero(),
		PendingIssuer:  b.PendingIssuer,
		Notes:          append(array(b.Notes), registry.Warnings(b)...),
		GrantAudience:  b.GrantAudience,
		Hosted:         b.Hosted,
		OptionalScopes: array(b.OptionalScopes),
		ScopePolicies:  registry.Policies{},
		Platforms:      []string{},
		LogoURL:        s.logoURL(b.Logo),
	}
	maps.Copy(view.ScopePolicies, b.Policies)
	for _, id := range b.Platforms {
		view.Platforms = append(view.Platforms, string(id))
	}
	return view
}

func (s *Service) changedBusiness(ctx context.Context, action string, b *storage.Business, err error) (Business, error) {
	if err != nil {
		return Business{}, err
	}
	return s.businessView(b), s.audit(ctx, action, string(b.ID)+" "+b.Issuer, nil)
}

// Businesses lists businesses.
func (s *Service) Businesses(ctx context.Context, q storage.Query) (List[Business], error) {
	return listOf(ctx, q, s.Store.Businesses, s.businessView)
}

// Business returns a business, named by id or issuer.
func (s *Service) Business(ctx context.Context, name string, _ None) (Business, error) {
	b, err := s.findBusiness(ctx, name)
	if err != nil {
		return Business{}, err
	}
	return s.businessView(b), nil
}

func (s *Service) findBusiness(ctx context.Context, name string) (*storage.Business, error) {
	b, err := s.Registry.FindBusiness(ctx, name)
	return b, named(err, "business", name)
}

// AddBusiness registers a business as described.
func (s *Service) AddBusiness(ctx context.Context, _ string, in registry.BusinessInput) (Business, error) {
	b, err := s.Registry.AddBusiness(ctx, in)
	return s.changedBusiness(ctx, "business.add", b, err)
}

// UpdateBusiness changes, disables or enables a business.
func (s *Service) UpdateBusiness(ctx context.Context, name string, in registry.BusinessInput) (Business, error) {
	b, err := s.Business(ctx, name, None{})
	if err != nil {
		return b, err
	}
	action := "business." + changeOf(in.Disabled)
	if in.Hosted != nil && *in.Hosted {
		b.Issuer = s.Issuer.Hosted(string(b.ID)).String()
	} else if in.Issuer != nil {
		b.Issuer = text.Line(*in.Issuer)
	}
	changed, err := s.Registry.UpdateBusiness(audited(ctx, action, string(b.ID)+" "+b.Issuer), b.ID, in)
	if err != nil {
		return Business{}, named(err, "business", name)
	}
	if in.EndConsents { // It may have changed hands.
		err = s.closePortal(ctx, string(b.ID))
	}
	return s.businessView(changed), err
}

// Kit returns the files that a hosted business publishes.
func (s *Service) Kit(ctx context.Context, name string, _ None) (registry.Kit, error) {
	b, err := s.Registry.FindBusiness(ctx, name)
	if errors.Is(err, storage.ErrNotFound) {
		b, err = s.Store.FindTarget(ctx, name)
	}
	if err != nil {
		return registry.Kit{}, named(err, "business", name)
	}
	return s.Registry.Kit(b, name)
}
