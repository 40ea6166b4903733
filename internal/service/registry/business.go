package registry

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/net/idna"

	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/keys"
	"github.com/ucpidp/ucp-idp/storage"
	"github.com/ucpidp/ucp-idp/ucp"
)

const (
	maxScopes      = 100
	maxScopeLength = 200
)

// suppliedClaims are those that a grant can hold at the buyer's choice.
var suppliedClaims = []string{"email", "email_verified", "name", "phone_number", "address"}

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
	// EndConsents ends every consent for the business. A move to an issuer on another origin needs it.
	EndConsents bool `json:"end_consents,omitempty"`
}

// AddBusiness registers a business as described, and makes no network request.
func (s *Service) AddBusiness(ctx context.Context, in BusinessInput) (*storage.Business, error) {
	b := &storage.Business{ID: storage.BusinessID(secret.ID("biz_"))}
	if err := in.apply(b); err != nil {
		return nil, err
	}
	return b, issuerTaken(s.Store.AddBusiness(ctx, b), b.Issuer)
}

// UpdateBusiness changes a business.
func (s *Service) UpdateBusiness(ctx context.Context, id storage.BusinessID, in BusinessInput) (*storage.Business, error) {
	var wanted string
	b, err := s.Store.ChangeBusiness(ctx, id, func(b *storage.Business) error {
		err := in.apply(b)
		wanted = b.Issuer
		return err
	})
	return b, issuerTaken(err, wanted)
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
	if errors.Is(err, storage.ErrAmbiguous) {
		return nil, invalid("business", "%q %v; name it by its id or its exact issuer", name, err)
	}
	return b, err
}

// apply copies the input into b, and checks and tidies the result.
func (in BusinessInput) apply(b *storage.Business) (err error) {
	before := b.Issuer
	set(&b.Issuer, in.Issuer)
	set(&b.Name, in.Name)
	set(&b.Site, in.Site)
	set(&b.Scopes, in.Scopes)
	set(&b.RequiredClaims, in.RequiredClaims)
	set(&b.Algorithm, in.Algorithm)
	set(&b.EventsEndpoint, in.EventsEndpoint)
	set(&b.Disabled, in.Disabled)

	b.Issuer = text.Line(b.Issuer)
	if b.Issuer == "" {
		return invalid("issuer", "is missing")
	}
	if _, err := urls.CheckIssuer(b.Issuer); err != nil {
		return invalid("issuer", "%q %v", text.Clip(b.Issuer, 100), err)
	}
	if before != "" && originOf(before) != originOf(b.Issuer) && !in.EndConsents {
		return invalid("issuer", "is on another origin than %s, so moving there ends every buyer's consent for this business; confirm with --end-consents", before)
	}
	if before != "" && originOf(before) != originOf(b.Issuer) && in.EventsEndpoint == nil {
		b.EventsEndpoint = "" // It belonged to whoever had the old issuer.
	}
	if before != "" && in.EndConsents {
		b.Epoch++
	}
	if b.Issuer == b.PendingIssuer {
		b.PendingIssuer = ""
		b.Notes = nil
	}
	b.EventsEndpoint = strings.TrimSpace(b.EventsEndpoint)
	if b.EventsEndpoint != "" && urls.CheckEndpoint(b.EventsEndpoint) != nil {
		return invalid("events_endpoint", "must be an HTTPS URL")
	}
	if b.Name, err = cleanName(b.Name); err != nil {
		return err
	}
	if b.Site, err = CleanSite(b.Site); err != nil {
		return err
	}
	b.Algorithm = strings.ToUpper(text.Line(b.Algorithm))
	if !slices.Contains([]string{"", keys.ES256, keys.RS256}, b.Algorithm) {
		return invalid("algorithm", "must be ES256 or RS256")
	}
	return cleanLists(b)
}

func cleanLists(b *storage.Business) error {
	b.Scopes = text.List(b.Scopes...)
	if len(b.Scopes) > maxScopes {
		return invalid("scopes", "are more than %d", maxScopes)
	}
	for _, scope := range b.Scopes {
		if ucp.CapabilityOf(scope) == "" || len(scope) > maxScopeLength {
			return invalid("scopes", "must look like dev.ucp.shopping.checkout or dev.ucp.shopping.order:read, and %q does not", text.Clip(scope, 60))
		}
	}
	maps.DeleteFunc(b.Descriptions, func(scope, _ string) bool { return !slices.Contains(b.Scopes, scope) })
	b.RequiredClaims = text.List(strings.ToLower(strings.Join(b.RequiredClaims, " ")))
	for _, claim := range b.RequiredClaims {
		if !slices.Contains(suppliedClaims, claim) {
			return invalid("required_claims", "can be %s, and not %q", strings.Join(suppliedClaims, ", "), text.Clip(claim, 60))
		}
	}
	return nil
}

// CleanSite reduces a site's address, as a person types or pastes it, to its origin.
func CleanSite(typed string) (string, error) {
	site := text.Line(typed)
	if site == "" {
		return "", nil
	}
	if !strings.Contains(site, "://") {
		site = "https://" + site
	}
	u, err := url.Parse(site)
	if err == nil && u.User == nil {
		// Buyers see the ASCII form, in which no domain can pose as another.
		if u.Host, err = idna.ToASCII(strings.ToLower(u.Host)); err == nil {
			site = originOf(u.Scheme + "://" + u.Host)
			_, err = urls.CheckIssuer(site)
		}
	}
	if err != nil || u.User != nil {
		return "", invalid("site", "%q must be an HTTPS address, such as https://shop.example", text.Clip(typed, 100))
	}
	return site, nil
}

// originOf returns a URL's scheme, host and port, as a browser compares them.
func originOf(rawURL string) string {
	u, err := url.Parse(rawURL)
	if err != nil {
		return ""
	}
	defaultPort := map[string]string{"https": ":443", "http": ":80"}[u.Scheme]
	return u.Scheme + "://" + strings.TrimSuffix(strings.ToLower(u.Host), defaultPort)
}
