package registry

import (
	"net/url"
	"slices"
	"strings"

	"golang.org/x/net/idna"

	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/storage"
	"github.com/ucpidp/ucp-idp/ucp"
)

// maxOtherSites bounds both the sites that the operator adds and those that an issuer lists.
const maxOtherSites = 100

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
			site = urls.Origin(u.Scheme + "://" + u.Host)
			_, err = urls.CheckIssuer(site)
		}
	}
	if err != nil || u.User != nil {
		return "", invalid("site", "%q must be an HTTPS address, such as https://shop.example", text.Clip(typed, 100))
	}
	return site, nil
}

func (s *Service) applyOtherSites(in BusinessInput, b *storage.Business) error {
	set(&b.OtherSites, in.OtherSites)
	typed := text.List(b.OtherSites...)
	if len(typed) > maxOtherSites {
		return invalid("other_sites", "are more than %d", maxOtherSites)
	}
	b.OtherSites = nil
	for _, address := range typed {
		site, err := CleanSite(address)
		if err != nil || site == s.Issuer.Origin() {
			return invalid("other_sites", "must be HTTPS addresses of the business, and %q is not", text.Clip(address, 100))
		}
		if !slices.Contains(b.Sites(), site) {
			b.OtherSites = append(b.OtherSites, site)
		}
	}
	return nil
}

// listedSites returns the sites besides its own that a business's issuer says it answers for.
func (s *Service) listedSites(m *ucp.Metadata, own string) (sites []string) {
	for _, resource := range m.ProtectedResources {
		site, err := CleanSite(urls.Origin(resource))
		isNew := site != "" && site != own && site != s.Issuer.Origin() && !slices.Contains(sites, site)
		if err == nil && isNew && len(sites) < maxOtherSites {
			sites = append(sites, site)
		}
	}
	return sites
}
