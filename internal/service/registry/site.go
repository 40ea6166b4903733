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

	"golang.org/x/sync/errgroup"

	"github.com/ucpidp/ucp-idp/internal/base/outbound"
	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/storage"
	"github.com/ucpidp/ucp-idp/ucp"
)

const (
	profileLife = 24 * time.Hour
	// profileLease is how long a replica has to read a profile that it has claimed.
	profileLease = 5 * time.Minute
	profileBatch = 20
)

// A reading is what a site says of itself. That proves control of the site, and nothing about the issuer that it names.
type reading struct {
	business storage.Business
	// listed is set if its profile lists this IdP, and unvouched if its issuer is
	// on another origin and does not list the site.
	listed, unvouched bool
	notes             []string
}

func (s *Service) read(ctx context.Context, typed string) (*reading, error) {
	site, err := CleanSite(typed)
	if err != nil {
		return nil, err
	}
	if site == "" {
		return nil, invalid("site", "is missing")
	}
	r := &reading{}
	resolver := outbound.Resolver(s.HTTP)
	resolver.TrustIssuer = func(string, string) bool { r.unvouched = true; return true }
	ctx, cancel := context.WithTimeout(ctx, 20*time.Second)
	defer cancel()
	found, err := resolver.Business(ctx, site)
	if err != nil {
		return nil, &Unreadable{site, err}
	}
	if found.Profile.Linking == nil {
		return nil, invalid("site", "has a profile without %s. %s", ucp.IdentityLinking, text.Clip(strings.Join(found.Profile.Warnings, "; "), 300))
	}
	b := &r.business
	b.Issuer = found.Metadata.Issuer
	b.Site = site
	b.Descriptions = map[string]string{}
	b.Name = b.Domain()
	if found.Resource != nil {
		b.Name = cmp.Or(text.Clip(found.Resource.Name, text.MaxName), b.Name)
	}
	for _, scope := range found.Scopes() {
		b.Scopes = append(b.Scopes, scope.Name)
		if scope.Description != "" {
			b.Descriptions[scope.Name] = text.Clip(scope.Description, text.MaxName)
		}
	}
	s.readProviders(r, found.Profile.Linking.Providers)
	if err := (BusinessInput{}).apply(b); err != nil {
		return nil, err
	}
	if b.Issuer != found.Metadata.Issuer || originOf(b.Issuer) == s.Issuer.Origin() {
		return nil, invalid("site", "names an issuer that cannot be a business's")
	}
	return r, nil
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
	labels := strings.Split(s.Issuer.Hostname(), ".")
	slices.Reverse(labels)
	for i, label := range labels {
		labels[i] = notInName.ReplaceAllString(label, "")
	}
	name := strings.Join(labels, ".")
	if ucp.CapabilityOf(name) == "" { // A host such as localhost makes no reverse-domain name.
		name = "local.idp"
	}
	issuer, _ := json.Marshal(s.Issuer.String()) //nolint:errchkjson // A string always marshals.
	return fmt.Sprintf(`%q: [{"type": "oauth2", "auth_url": %s}]`, name, issuer)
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
	r, err := s.read(ctx, in.Site)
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
		if err := (BusinessInput{Name: &in.Name}).apply(b); err != nil {
			return nil, err
		}
	}
	b.ID = storage.BusinessID(secret.ID("biz_"))
	b.Refresh = s.Store.Now().Add(profileLife)
	b.Notes = r.notes
	return b, s.Store.AddSite(ctx, b)
}

// Refresh reads a business's profile again. It takes over scopes, descriptions
// and required claims. A changed issuer waits for the operator, and so does all
// that came with it. A failure is kept as a note, and is also the error.
func (s *Service) Refresh(ctx context.Context, old *storage.Business) (*storage.Business, error) {
	site := cmp.Or(old.Site, originOf(old.Issuer))
	r, failure := s.read(ctx, site)
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	if failure != nil && old.Refresh.IsZero() {
		return nil, failure
	}
	b, err := s.Store.ChangeBusiness(ctx, old.ID, func(b *storage.Business) error {
		b.Refresh = s.Store.Now().Add(profileLife)
		switch {
		case b.Site != old.Site:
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
			b.Descriptions = r.business.Descriptions
			b.RequiredClaims = r.business.RequiredClaims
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
