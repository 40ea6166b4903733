package ucp

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"

	"github.com/ucpidp/ucp-idp/ucp/internal/fetch"
)

// A Resolver fetches profiles and metadata, strictly: over HTTPS, without
// redirects, and with no fallback but those that UCP names. It keeps each
// document for as long as its Cache-Control asks, between a minute and an hour.
//
// The zero value is ready. A Resolver is safe for concurrent use, and must not
// be copied or changed after its first.
type Resolver struct {
	// Client makes the requests. The default is like [http.DefaultClient].
	Client *http.Client
	// AllowLoopbackHTTP admits plain HTTP to this machine, for development.
	AllowLoopbackHTTP bool
	// TrustIssuer can vouch for a site's issuer on another origin, where that
	// issuer's own metadata does not.
	TrustIssuer func(site, issuer string) bool
	// RefuseSpecialUse refuses private and other special-use addresses, as UCP demands. Loopback
	// is admitted with AllowLoopbackHTTP. The address is checked as it is dialled, and no proxy is used.
	// If Client has a Transport of its own, the name is looked up and checked before that gets the request.
	RefuseSpecialUse bool

	cache    fetch.Cache
	guarding sync.Once
	guarded  *http.Client
}

// A Business is what discovery learns of a site.
type Business struct {
	// Site is an origin.
	Site    string
	Profile *Profile
	// Resource is nil if the site has no protected-resource metadata.
	Resource *ResourceMetadata
	Metadata *Metadata
}

// Scopes returns the scopes that the business declares: those of its profile,
// and then, as optional ones, the other UCP scopes in its metadata.
func (b *Business) Scopes() []Scope {
	var scopes []Scope
	if b.Profile.Linking != nil {
		scopes = slices.Clone(b.Profile.Linking.Scopes)
	}
	for _, name := range b.Metadata.Scopes {
		if CapabilityOf(name) != "" && !slices.ContainsFunc(scopes, func(s Scope) bool { return s.Name == name }) {
			scopes = append(scopes, Scope{Name: name, Optional: true})
		}
	}
	return scopes
}

func (r *Resolver) client() fetch.Client {
	return fetch.Client{HTTP: r.HTTPClient(), LoopbackHTTP: r.AllowLoopbackHTTP}
}

func (r *Resolver) get(ctx context.Context, address string) ([]byte, error) {
	resp, err := r.cache.Get(ctx, r.client(), address)
	if err != nil {
		return nil, fmt.Errorf("ucp: %w", err)
	}
	if resp.Status/100 != 2 {
		return nil, &StatusError{URL: address, Status: resp.Status, Location: resp.Header.Get("Location")}
	}
	return resp.Body, nil
}

func (r *Resolver) getJSON(ctx context.Context, address string, v any) error {
	body, err := r.get(ctx, address)
	if err != nil {
		return err
	}
	if err := fetch.Decode(body, v); err != nil {
		return fmt.Errorf("ucp: %s %w", address, err)
	}
	return nil
}

func notFound(err error) bool {
	status, ok := errors.AsType[*StatusError](err)
	return ok && status.Status == http.StatusNotFound
}

// origin reads a site, given as a URL or as a bare host.
func (r *Resolver) origin(site string) (string, error) {
	if site = strings.TrimSpace(site); !strings.Contains(site, "://") {
		site = "https://" + site
	}
	if _, err := r.client().Check(site); err != nil {
		return "", fmt.Errorf("ucp: the site %w", err)
	}
	return fetch.Origin(site), nil
}

// Profile fetches a site's profile. The site is a URL or a bare host.
func (r *Resolver) Profile(ctx context.Context, site string) (*Profile, error) {
	site, err := r.origin(site)
	if err != nil {
		return nil, err
	}
	body, err := r.get(ctx, site+"/.well-known/ucp")
	if err != nil {
		return nil, err
	}
	return ParseProfile(body)
}

// Resource fetches a site's protected-resource metadata. It returns nil if the site has none.
func (r *Resolver) Resource(ctx context.Context, site string) (*ResourceMetadata, error) {
	site, err := r.origin(site)
	if err != nil {
		return nil, err
	}
	var resource *ResourceMetadata
	switch err := r.getJSON(ctx, site+"/.well-known/oauth-protected-resource", &resource); {
	case notFound(err):
		return nil, nil
	case err != nil:
		return nil, err
	case resource == nil:
		return nil, fmt.Errorf("ucp: the protected-resource metadata of %s must have that origin as its resource", site)
	case !sameButForSlash(resource.Resource, site): // RFC 9728 §3.3.
		return nil, fmt.Errorf("ucp: the protected-resource metadata of %s must have that origin as its resource, and has %q", site, resource.Resource)
	}
	return resource, nil
}

// Business fetches a site's profile and finds its authorization server: the first in its
// protected-resource metadata that exists and vouches for it or, if it has none, the site itself.
func (r *Resolver) Business(ctx context.Context, site string) (*Business, error) {
	return r.BusinessAt(ctx, site, "")
}

// BusinessAt is Business with the protected-resource metadata at the URL that a challenge
// names in resource_metadata (RFC 9728 §5.1). With "" it takes the site's own.
func (r *Resolver) BusinessAt(ctx context.Context, site, resourceMetadata string) (*Business, error) {
	site, err := r.origin(site)
	if err != nil {
		return nil, err
	}
	b := &Business{Site: site}
	if b.Profile, err = r.Profile(ctx, site); err != nil {
		return nil, err
	}
	if resourceMetadata == "" {
		b.Resource, err = r.Resource(ctx, site)
	} else {
		b.Resource, err = r.resourceAt(ctx, resourceMetadata)
	}
	if err != nil {
		return nil, err
	}
	if b.Metadata, err = r.serverOf(ctx, b); err != nil {
		return nil, err
	}
	return b, nil
}

func (r *Resolver) resourceAt(ctx context.Context, address string) (*ResourceMetadata, error) {
	var resource ResourceMetadata
	if err := r.getJSON(ctx, address, &resource); err != nil {
		return nil, err
	}
	if fetch.Origin(resource.Resource) != fetch.Origin(address) {
		return nil, fmt.Errorf("ucp: %s describes a resource on another origin, %q", address, resource.Resource)
	}
	return &resource, nil
}

// maxServers is how many of a site's authorization_servers are tried.
const maxServers = 5

// serverOf passes over a server only for a lasting fault. After an outage the buyer would
// otherwise be another customer, at another server. The error is that of the first.
func (r *Resolver) serverOf(ctx context.Context, b *Business) (_ *Metadata, first error) {
	issuers := []string{b.Site}
	if b.Resource != nil && len(b.Resource.AuthorizationServers) > 0 {
		issuers = b.Resource.AuthorizationServers
	}
	for _, issuer := range issuers[:min(len(issuers), maxServers)] {
		m, err := r.Metadata(ctx, issuer, Merged)
		_, mismatch := errors.AsType[*IssuerError](err)
		switch {
		case err == nil && r.vouches(m, b):
			return m, nil
		case err == nil:
			err = &UnvouchedError{b.Site, issuer}
		case !mismatch && !notFound(err):
			return nil, err
		}
		if first == nil {
			first = err
		}
	}
	return nil, first
}

func (r *Resolver) vouches(m *Metadata, b *Business) bool {
	isTheSite := func(listed string) bool {
		isItsResource := b.Resource != nil && listed == b.Resource.Resource && fetch.Origin(listed) == b.Site
		return isItsResource || sameButForSlash(listed, b.Site)
	}
	return fetch.Origin(m.Issuer) == b.Site || slices.ContainsFunc(m.ProtectedResources, isTheSite) ||
		r.TrustIssuer != nil && r.TrustIssuer(b.Site, m.Issuer)
}

// Metadata fetches an issuer's metadata from where RFC 8414 puts it and, only
// if that answers 404, from where OpenID does. For a provider that a profile
// lists in the proposal's form, it tries that text's appended URL in between.
func (r *Resolver) Metadata(ctx context.Context, issuer string, form Form) (*Metadata, error) {
	u, err := r.client().Check(issuer)
	if err != nil {
		return nil, fmt.Errorf("ucp: the issuer %w", err)
	}
	if strings.ContainsAny(issuer, "?#") {
		return nil, fmt.Errorf("ucp: the issuer %q has a query or a fragment", issuer)
	}
	appended := strings.TrimSuffix(issuer, "/") + "/.well-known/"
	addresses := []string{fetch.WellKnown(u, "oauth-authorization-server")}
	if form == Proposal {
		addresses = slices.Compact(append(addresses, appended+"oauth-authorization-server"))
	}
	var m Metadata
	for _, address := range append(addresses, appended+"openid-configuration") {
		if err = r.getJSON(ctx, address, &m); !notFound(err) {
			break
		}
	}
	if err != nil {
		return nil, err
	}
	if m.Issuer != issuer {
		return nil, &IssuerError{issuer, m.Issuer}
	}
	if len(m.Scopes) > maxListed {
		return nil, fmt.Errorf("ucp: the metadata of %s has more than %d scopes", issuer, maxListed)
	}
	return &m, nil
}
