package registry

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/storage"
	"github.com/ucpidp/ucp-idp/ucp"
)

// The paths at which a hosted business's site publishes its two files.
const (
	ProfilePath  = "/.well-known/ucp"
	ResourcePath = "/.well-known/oauth-protected-resource"
)

// A Kit is what a hosted business publishes on its site.
type Kit struct {
	Site   string `json:"site"`
	Issuer string `json:"issuer"`
	// Profile and Resource are the texts of the two files.
	Profile  string `json:"profile"`
	Resource string `json:"resource"`
	// Entry goes into the capabilities of a profile that the site has already, which must also have those of Needs.
	Entry string   `json:"entry"`
	Needs []string `json:"needs"`
	// Notes say what to look at before publishing.
	Notes []string `json:"notes"`
}

// Kit writes a business's files. They name its hosted issuer even before it has moved in,
// since publishing them is what lets it keep its consents.
// They are for its site, unless the address is on one of its other sites.
func (s *Service) Kit(b *storage.Business, address string) (Kit, error) {
	site := siteOr(b.Site, b.Issuer)
	if other, err := CleanSite(address); err == nil && slices.Contains(b.OtherSites, other) {
		site = other
	}
	if site == "" {
		return Kit{}, invalid("site", "is missing: give the business one with --site, since its files name it")
	}
	kit := Kit{Site: site, Issuer: s.Issuer.Hosted(string(b.ID)).String(), Notes: kitNotes(b)}
	profile := s.profileOf(b)
	kit.Needs = []string{}
	for _, c := range profile.Capabilities {
		kit.Needs = append(kit.Needs, c.Name)
	}
	entry, err := profile.Linking.Entry()
	if err != nil {
		return Kit{}, err
	}
	if kit.Entry, err = indented([]json.RawMessage{entry}); err != nil {
		return Kit{}, err
	}
	kit.Entry = fmt.Sprintf("%q: %s", ucp.IdentityLinking, kit.Entry)
	if kit.Profile, err = indented(profile); err != nil {
		return Kit{}, err
	}
	kit.Resource, err = indented(ucp.ResourceMetadata{
		Resource:             site,
		AuthorizationServers: []string{kit.Issuer},
		Name:                 b.Name,
		Scopes:               b.Scopes,
		BearerMethods:        []string{"header"},
	})
	return kit, err
}

func indented(document any) (string, error) {
	data, err := json.MarshalIndent(document, "", "  ")
	return string(data) + "\n", err
}

// fitsProfile reports whether a scope has the form that a profile demands: a capability, a colon and a permission.
func fitsProfile(scope string) bool { return strings.HasPrefix(scope, ucp.CapabilityOf(scope)+":") }

// profileOf lists the capability of each scope too, or a platform would derive no scope from it.
func (s *Service) profileOf(b *storage.Business) ucp.Profile {
	provider := ucp.Provider{Name: s.providerName(), AuthURL: s.Issuer.String(), RequiredClaims: b.RequiredClaims}
	profile := ucp.Profile{Linking: &ucp.Linking{Providers: []ucp.Provider{provider}}}
	for _, scope := range b.Scopes {
		capability := ucp.CapabilityOf(scope)
		if !slices.ContainsFunc(profile.Capabilities, func(c ucp.Capability) bool { return c.Name == capability }) {
			profile.Capabilities = append(profile.Capabilities, ucp.Capability{Name: capability})
		}
		if !fitsProfile(scope) {
			continue
		}
		policy := b.Policies[scope]
		profile.Linking.Scopes = append(profile.Linking.Scopes, ucp.Scope{
			Name:        scope,
			Optional:    slices.Contains(b.OptionalScopes, scope),
			Description: b.Descriptions[scope],
			MinACR:      policy.MinACR,
			MaxAge:      time.Duration(policy.MaxAge) * time.Second,
			RequireMFA:  policy.RequireMFA,
		})
	}
	return profile
}

func kitNotes(b *storage.Business) []string {
	notes := []string{}
	if !b.Hosted {
		notes = append(notes, "It is not hosted yet. Once the files are published, run: idp business update "+string(b.ID)+" --hosted")
	}
	if len(b.Scopes) == 0 {
		notes = append(notes, "It has no scopes, so its tokens only say who the buyer is. Add some with --scope, and write the files again.")
	}
	for _, scope := range b.Scopes {
		required := !slices.Contains(b.OptionalScopes, scope)
		switch {
		case required && !fitsProfile(scope):
			notes = append(notes, scope+" has no place in a profile, which needs a permission such as :read, so platforms take it as optional.")
		case required && scope == "dev.ucp.shopping.checkout:manage":
			notes = append(notes, "The profile requires "+scope+", which ends guest checkout. To keep that, name it with --optional-scope.")
		}
		if !strings.HasPrefix(ucp.CapabilityOf(scope), "dev.ucp.") {
			notes = append(notes, "In the profile, add the URL of its schema to the capability "+ucp.CapabilityOf(scope)+".")
		}
	}
	return append(slices.Compact(notes), Warnings(b)...)
}

// OtherSite returns the site that a file of resource metadata is about, if that is not the kit's.
func (k Kit) OtherSite(file []byte) string {
	var resource ucp.ResourceMetadata
	if json.Unmarshal(file, &resource) != nil || resource.Resource == k.Site || slices.Contains(resource.AuthorizationServers, k.Issuer) {
		return ""
	}
	return text.Clip(resource.Resource, 200)
}

// FromKit reports whether a file has nothing that a merchant could have added to a kit's, so that a new one can replace it.
func FromKit(file []byte) bool {
	var resource ucp.ResourceMetadata
	if json.Unmarshal(file, &resource) == nil && sameJSON(file, resource) {
		return len(resource.AuthorizationServers) == 1 && hostedIssuer.MatchString(resource.AuthorizationServers[0])
	}
	profile, err := ucp.ParseProfile(file)
	if err != nil || profile.Linking == nil || len(profile.Linking.Providers) != 1 {
		return false
	}
	for _, scope := range profile.Linking.Scopes {
		if scope != (ucp.Scope{Name: scope.Name}) { // The merchant may have written that policy.
			return false
		}
	}
	for i, c := range profile.Capabilities {
		profile.Capabilities[i] = ucp.Capability{Name: c.Name} // As profileOf has it.
	}
	return sameJSON(file, profile)
}

func sameJSON(file []byte, document any) bool {
	written, err := indented(document)
	return err == nil && strings.Join(strings.Fields(written), " ") == strings.Join(strings.Fields(string(file)), " ")
}
