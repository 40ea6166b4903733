package ucp

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/ucpidp/ucp-idp/ucp/internal/fetch"
)

// A Resolver fetches profiles and metadata, strictly: over HTTPS, without
// redirects, and with no fallback but those that UCP names. It keeps each
// document for as long as its Cache-Control asks, between a minute and an hour.
//
// The zero value is ready. A Resolver is safe for concurrent use, and must not
// be copied or changed after its first.
type Resolver struct {
	// Client makes the requests. A server that resolves sites on behalf of
	// strangers should give one that refuses to dial private addresses.
	Client *http.Client
	// AllowLoopbackHTTP admits plain HTTP to this machine, for development.
	AllowLoopbackHTTP bool
	// TrustIssuer can vouch for a site's issuer on another origin, where that
	// issuer's own metadata does not.
	TrustIssuer func(site, issuer string) bool

	cache fetch.Cache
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
	return fetch.Client{HTTP: r.Client, LoopbackHTTP: r.AllowLoopbackHTTP}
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
	case resource == nil || !sameButForSlash(resource.Resource, site): // RFC 9728 §3.3.
		return nil, fmt.Errorf("ucp: the protected-resource metadata of %s must have that origin as its resource", site)
	}
	return resource, nil
}

// Business fetches a site's profile and finds its authorization server: the
// first in its protected-resource metadata or, if it has none, the site itself.
func (r *Resolver) Business(ctx context.Context, site string) (*Business, error) {
	site, err := r.origin(site)
	if err != nil {
		return nil, err
	}
	b := &Business{Site: site}
	if b.Profile, err = r.Profile(ctx, site); err != nil {
		return nil, err
	}
	if b.Resource, err = r.Resource(ctx, site); err != nil {
		return nil, err
	}
	issuer := site
	if b.Resource != nil && len(b.Resource.AuthorizationServers) > 0 {
		issuer = b.Resource.AuthorizationServers[0]
	}
	if b.Metadata, err = r.Metadata(ctx, issuer, Merged); err != nil {
		return nil, err
	}
	vouched := fetch.Origin(issuer) == site ||
		slices.ContainsFunc(b.Metadata.ProtectedResources, func(listed string) bool { return sameButForSlash(listed, site) }) ||
		r.TrustIssuer != nil && r.TrustIssuer(site, issuer)
	if !vouched {
		return nil, &UnvouchedError{site, issuer}
	}
	return b, nil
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
