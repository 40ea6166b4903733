package admin

import (
	"cmp"
	"context"
	"time"

	"github.com/ucpidp/ucp-idp/internal/registry"
	"github.com/ucpidp/ucp-idp/keys"
	"github.com/ucpidp/ucp-idp/storage"
)

// A Business is a business as an operator sees it.
type Business struct {
	ID             storage.BusinessID `json:"id"`
	Issuer         string             `json:"issuer"`
	Name           string             `json:"name"`
	Site           string             `json:"site"`
	Scopes         []string           `json:"scopes"`
	RequiredClaims []string           `json:"required_claims"`
	Algorithm      string             `json:"algorithm"`
	Disabled       bool               `json:"disabled"`
	Created        time.Time          `json:"created"`
}

func businessView(b *storage.Business) Business {
	return Business{
		ID: b.ID, Issuer: b.Issuer, Name: b.Name, Site: b.Site, Scopes: array(b.Scopes), RequiredClaims: array(b.RequiredClaims),
		Algorithm: cmp.Or(b.Algorithm, keys.ES256), Disabled: b.Disabled, Created: b.Created,
	}
}

func viewBusiness(b *storage.Business, err error) (Business, error) {
	if err != nil {
		return Business{}, err
	}
	return businessView(b), nil
}

// Businesses lists businesses.
func (s *Service) Businesses(ctx context.Context, q storage.Query) (List[Business], error) {
	return listOf(ctx, q, s.Store.Businesses, businessView)
}

// Business returns a business, named by id or issuer.
func (s *Service) Business(ctx context.Context, name string, _ None) (Business, error) {
	b, err := s.Registry.FindBusiness(ctx, name)
	return viewBusiness(b, named(err, "business", name))
}

// AddBusiness registers a business as described.
func (s *Service) AddBusiness(ctx context.Context, _ string, in registry.BusinessInput) (Business, error) {
	return viewBusiness(s.Registry.AddBusiness(ctx, in))
}

// UpdateBusiness changes, disables or enables a business.
func (s *Service) UpdateBusiness(ctx context.Context, name string, in registry.BusinessInput) (Business, error) {
	b, err := s.Business(ctx, name, None{})
	if err != nil {
		return b, err
	}
	return viewBusiness(s.Registry.UpdateBusiness(ctx, b.ID, in))
}

// RemoveBusiness deletes a business with its consents.
func (s *Service) RemoveBusiness(ctx context.Context, name string, _ None) (None, error) {
	b, err := s.Business(ctx, name, None{})
	if err != nil {
		return None{}, err
	}
	return None{}, s.Store.RemoveBusiness(ctx, b.ID)
}
