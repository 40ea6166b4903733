package registry

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/outbound"
	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/storage"
	"github.com/ucpidp/ucp-idp/ucp"
)

// readTime bounds the reading of all of one site's documents.
const readTime = 20 * time.Second

// A reading is what a site says of itself. That proves control of the site, and nothing about the issuer that it names.
type reading struct {
	business storage.Business
	// listed is set if its profile lists this IdP, and unvouched if its issuer is
	// on another origin and does not list the site.
	listed, unvouched bool
	notes             []string
}

// read reads a site's documents. The issuer that is expected, if any, comes before others that the site names.
func (s *Service) read(ctx context.Context, typed, expected string) (*reading, error) {
	site, err := CleanSite(typed)
	if err != nil {
		return nil, err
	}
	if site == "" {
		return nil, invalid("site", "is missing")
	}
	ctx, cancel := context.WithTimeout(ctx, readTime)
	defer cancel()
	resolver := outbound.Resolver(s.HTTP)
	found, err := readSite(ctx, resolver, site)
	if err != nil {
		return nil, err
	}
	chosen, err := chooseServer(ctx, resolver, site, issuersOf(site, found.Resource, expected))
	if err != nil {
		return nil, &Unreadable{site, err}
	}
	found.Metadata = chosen.Metadata
	r := &reading{unvouched: !chosen.vouches}
	b := &r.business
	b.Issuer = chosen.Issuer
	b.Site = site
	b.ListedSites = s.listedSites(chosen.Metadata, site)
	b.Name = b.Domain()
	if found.Resource != nil {
		b.Name = cmp.Or(text.Clip(found.Resource.Name, text.MaxName), b.Name)
	}
	declare(b, found.Scopes())
	s.readProviders(r, found.Profile.Linking.Providers)
	if err := s.apply(BusinessInput{}, b); err != nil {
		return nil, err
	}
	if s.isHostedIssuer(b.Issuer) {
		return nil, invalid("site", "names an issuer that this IdP hosts, so its business is here already")
	}
	if b.Issuer != chosen.Issuer || urls.Origin(b.Issuer) == s.Issuer.Origin() {
		return nil, invalid("site", "names an issuer that cannot be a business's")
	}
	return r, nil
}

// readSite reads the two documents that a site serves itself.
func readSite(ctx context.Context, resolver *ucp.Resolver, site string) (*ucp.Business, error) {
	profile, err := resolver.Profile(ctx, site)
	if err != nil {
		return nil, &Unreadable{site, err}
	}
	if profile.Linking == nil {
		return nil, invalid("site", "has a profile without identity linking, %s. %s", ucp.IdentityLinking, text.Clip(strings.Join(profile.Warnings, "; "), 300))
	}
	resource, err := resolver.Resource(ctx, site)
	if err != nil {
		return nil, &Unreadable{site, err}
	}
	return &ucp.Business{Site: site, Profile: profile, Resource: resource}, nil
}

// readHosted reads the two documents of a hosted business's site. Its server's metadata is our own.
func (s *Service) readHosted(ctx context.Context, old *storage.Business) (*reading, error) {
	ctx, cancel := context.WithTimeout(ctx, readTime)
	defer cancel()
	found, err := readSite(ctx, outbound.Resolver(s.HTTP), old.Site)
	if err != nil {
		return nil, err
	}
	r := &reading{}
	b := &r.business
	b.Issuer = firstIssuer(old.Site, found.Resource)
	found.Metadata = &ucp.Metadata{Scopes: old.OptionalScopes}
	if found.Resource != nil && found.Resource.Scopes != nil {
		found.Metadata.Scopes = found.Resource.Scopes
	}
	declare(b, found.Scopes())
	for _, scope := range b.OptionalScopes {
		b.Policies[scope] = old.Policies[scope] // The documents have no place for these.
	}
	s.readProviders(r, found.Profile.Linking.Providers)
	if err := applyScopes(BusinessInput{}, b); err != nil {
		return nil, err
	}
	return r, cleanClaims(b)
}

// issuerNamedBy returns the issuer to which platforms are led by a site's documents.
func (s *Service) issuerNamedBy(ctx context.Context, site string) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, readTime)
	defer cancel()
	resolver := outbound.Resolver(s.HTTP)
	resource, err := resolver.Resource(ctx, site)
	if err == nil && resource == nil { // The site then claims to be its own server, and its metadata must agree.
		_, err = resolver.Metadata(ctx, site, ucp.Merged)
	}
	if err != nil {
		return "", &Unreadable{site, err}
	}
	return firstIssuer(site, resource), nil
}

func firstIssuer(site string, resource *ucp.ResourceMetadata) string {
	if resource == nil || len(resource.AuthorizationServers) == 0 {
		return site
	}
	return text.Clip(resource.AuthorizationServers[0], 1000)
}

func (s *Service) readProviders(r *reading, providers []ucp.Provider) {
	for _, p := range providers {
		if p.AuthURL != s.Issuer.String() {
			if strings.TrimSuffix(p.AuthURL, "/") == s.Issuer.URL("") {
				r.notes = append(r.notes, "Its auth_url differs from this IdP's issuer in the final slash, so platforms refuse it.")
			}
			continue
		}
		r.listed = true
		for _, claim := range p.RequiredClaims {
			if slices.Contains(suppliedClaims, claim) {
				r.business.RequiredClaims = append(r.business.RequiredClaims, claim)
			} else if len(r.notes) < 5 {
				r.notes = append(r.notes, fmt.Sprintf("It requires the claim %q, which this IdP cannot supply.", text.Clip(claim, 40)))
			}
		}
	}
	if !r.listed {
		r.notes = append(r.notes, "Its profile does not list this IdP yet. Add this to config.providers: "+s.ProviderEntry())
	}
}

// Unreadable is the error for a site whose documents could not be fetched or understood.
type Unreadable struct {
	Site string
	Err  error
}

func (e *Unreadable) Error() string {
	return e.Site + " cannot be read: " + text.Clip(strings.TrimPrefix(e.Err.Error(), "ucp: "), 400)
}

// Public returns the error for a stranger, who must learn nothing about our network.
func (e *Unreadable) Public() string {
	if _, network := errors.AsType[*url.Error](e.Err); network {
		return e.Site + " or its issuer could not be reached over HTTPS"
	}
	return e.Error()
}

var notInName = regexp.MustCompile(`[^a-z0-9-]+`)

// ProviderEntry returns what a business pastes into config.providers to list this IdP.
func (s *Service) ProviderEntry() string {
	issuer, _ := json.Marshal(s.Issuer.String()) //nolint:errchkjson // A string always marshals.
	return fmt.Sprintf(`%q: [{"type": "oauth2", "auth_url": %s}]`, s.providerName(), issuer)
}

// providerName returns the reverse-domain name under which profiles list this IdP.
func (s *Service) providerName() string {
	labels := strings.Split(s.Issuer.Hostname(), ".")
	slices.Reverse(labels)
	for i, label := range labels {
		labels[i] = notInName.ReplaceAllString(label, "")
	}
	name := strings.Join(labels, ".")
	if ucp.CapabilityOf(name) == "" { // A host such as localhost makes no reverse-domain name.
		return "local.idp"
	}
	return name
}

// SiteInput adds a business by its site.
type SiteInput struct {
	Site string `json:"site"`
	// Name replaces the one that the site gives itself.
	Name string `json:"name,omitempty"`
	// ConfirmIssuer is the operator's word that this issuer, on another origin, is the site's.
	ConfirmIssuer string `json:"confirm_issuer,omitempty"`
}

// AddSite registers a business from its UCP profile and metadata.
func (s *Service) AddSite(ctx context.Context, in SiteInput) (*storage.Business, error) {
	r, err := s.read(ctx, in.Site, strings.TrimSpace(in.ConfirmIssuer))
	if err != nil {
		return nil, err
	}
	return s.addReading(ctx, r, in)
}

func (s *Service) addReading(ctx context.Context, r *reading, in SiteInput) (*storage.Business, error) {
	b := &r.business
	if r.unvouched && strings.TrimSpace(in.ConfirmIssuer) != b.Issuer {
		return nil, invalid("site", "names the issuer %s, which is on another origin and does not list the site in protected_resources; "+
			"if you know that they belong together, confirm with --confirm-issuer %[1]s", b.Issuer)
	}
	if strings.TrimSpace(in.Name) != "" {
		if err := s.apply(BusinessInput{Name: &in.Name}, b); err != nil {
			return nil, err
		}
	}
	b.ID = newBusinessID()
	b.Refresh = s.Store.Now().Add(profileLife)
	b.Notes = r.notes
	return b, s.Store.AddSite(ctx, b)
}
