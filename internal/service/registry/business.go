package registry

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/net/idna"

	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/keys"
	"github.com/ucpidp/ucp-idp/storage"
)

// suppliedClaims are those that a grant can hold at the buyer's choice.
var suppliedClaims = []string{"email", "email_verified", "name", "phone_number", "address"}

// SuppliedClaims returns those that a business can require.
func SuppliedClaims() []string { return slices.Clone(suppliedClaims) }

// BusinessInput sets the fields of a business. A nil field is left as it is.
type BusinessInput struct {
	Issuer         *string   `json:"issuer,omitempty"`
	Name           *string   `json:"name,omitempty"`
	Site           *string   `json:"site,omitempty"`
	Scopes         *[]string `json:"scopes,omitempty"`
	RequiredClaims *[]string `json:"required_claims,omitempty"`
	Algorithm      *string   `json:"algorithm,omitempty"`
	EventsEndpoint *string   `json:"events_endpoint,omitempty"`
	Disabled       *bool     `json:"disabled,omitempty"`
	// Hosted makes the IdP the business's authorization server, or stops that.
	Hosted *bool `json:"hosted,omitempty"`
	// OptionalScopes are declared along with Scopes, and gate no operation.
	OptionalScopes *[]string `json:"optional_scopes,omitempty"`
	ScopePolicies  *Policies `json:"scope_policies,omitempty"`
	// Platforms, unless it is empty, are the only ones that its hosted server admits.
	Platforms     *[]string `json:"platforms,omitempty"`
	GrantAudience *string   `json:"grant_audience,omitempty"`
	// OtherSites are further sites by which platforms may name it.
	OtherSites *[]string `json:"other_sites,omitempty"`
	// EndConsents ends every consent for the business. A move to an issuer on another origin needs it.
	EndConsents bool `json:"end_consents,omitempty"`
}

// ChangesKit reports whether the input sets something that a hosted business's files say.
func (in BusinessInput) ChangesKit() bool {
	return in.Site != nil || in.Scopes != nil || in.OptionalScopes != nil || in.ScopePolicies != nil || in.RequiredClaims != nil
}

// AddBusiness registers a business as described, and makes no network request.
func (s *Service) AddBusiness(ctx context.Context, in BusinessInput) (*storage.Business, error) {
	b := &storage.Business{ID: newBusinessID()}
	if err := s.apply(in, b); err != nil {
		return nil, err
	}
	if err := s.checkPlatformsExist(ctx, in, nil); err != nil {
		return nil, err
	}
	if b.Hosted { // Its issuer is new, so only its site can show that it is here already.
		return b, s.Store.AddSite(ctx, b)
	}
	return b, issuerTaken(s.Store.AddBusiness(ctx, b), b.Issuer)
}

func newBusinessID() storage.BusinessID { return storage.BusinessID(secret.ID("biz_")) }

// UpdateBusiness changes a business.
func (s *Service) UpdateBusiness(ctx context.Context, id storage.BusinessID, in BusinessInput) (*storage.Business, error) {
	old, err := s.Store.Business(ctx, id)
	if err != nil {
		return nil, err
	}
	planned := *old
	if err := s.apply(in, &planned); err != nil {
		return nil, err
	}
	if err := s.checkPlatformsExist(ctx, in, old.Platforms); err != nil {
		return nil, err
	}
	m, err := s.planMove(ctx, old, &planned, in.EndConsents)
	if err != nil {
		return nil, err
	}
	b, err := s.Store.ChangeBusiness(ctx, id, func(b *storage.Business) error { return s.change(in, b, m) })
	return b, issuerTaken(err, planned.Issuer)
}

func issuerTaken(err error, issuer string) error {
	if errors.Is(err, storage.ErrExists) {
		return fmt.Errorf("a business with the issuer %s %w", issuer, err)
	}
	return err
}

// FindBusiness returns the business that an operator names by id, issuer or site.
func (s *Service) FindBusiness(ctx context.Context, name string) (*storage.Business, error) {
	name = strings.TrimSpace(name)
	b, err := s.Store.Business(ctx, storage.BusinessID(name))
	if errors.Is(err, storage.ErrNotFound) {
		b, err = s.Store.ResolveBusiness(ctx, name)
	}
	if ascii, idnaErr := idna.ToASCII(name); errors.Is(err, storage.ErrNotFound) && idnaErr == nil && ascii != name {
		b, err = s.Store.ResolveBusiness(ctx, ascii)
	}
	if errors.Is(err, storage.ErrAmbiguous) {
		return nil, invalid("business", "%q %v; name it by its id or its exact issuer", name, err)
	}
	return b, err
}

// apply copies the input into b, and checks and tidies the result. It leaves the consents to [Service.change].
func (s *Service) apply(in BusinessInput, b *storage.Business) (err error) {
	algorithmBefore := b.Algorithm
	set(&b.Name, in.Name)
	set(&b.Site, in.Site)
	set(&b.RequiredClaims, in.RequiredClaims)
	set(&b.Algorithm, in.Algorithm)
	set(&b.EventsEndpoint, in.EventsEndpoint)
	set(&b.Disabled, in.Disabled)

	if b.Site, err = CleanSite(b.Site); err != nil {
		return err
	}
	if err := s.applyIssuer(in, b); err != nil {
		return err
	}
	if err := s.applyOtherSites(in, b); err != nil {
		return err
	}
	b.EventsEndpoint = strings.TrimSpace(b.EventsEndpoint)
	if b.EventsEndpoint != "" && urls.CheckEndpoint(b.EventsEndpoint) != nil {
		return invalid("events_endpoint", "must be an HTTPS URL")
	}
	if b.Name, err = cleanName(b.Name); err != nil {
		return err
	}
	b.Algorithm = strings.ToUpper(text.Line(b.Algorithm))
	if !slices.Contains([]string{"", keys.ES256, keys.RS256}, b.Algorithm) {
		return invalid("algorithm", "must be ES256 or RS256")
	}
	if cmp.Or(b.Algorithm, keys.ES256) == cmp.Or(algorithmBefore, keys.ES256) {
		b.Algorithm = algorithmBefore // The default has two spellings, and neither is a change.
	}
	if err := applyScopes(in, b); err != nil {
		return err
	}
	if err := applyPlatforms(in, b); err != nil {
		return err
	}
	return cleanClaims(b)
}

func cleanClaims(b *storage.Business) error {
	b.RequiredClaims = text.List(strings.ToLower(strings.Join(b.RequiredClaims, " ")))
	for _, claim := range b.RequiredClaims {
		if !slices.Contains(suppliedClaims, claim) {
			return invalid("required_claims", "can be %s, and not %q", strings.Join(suppliedClaims, ", "), text.Clip(claim, 60))
		}
	}
	return nil
}
