package ucp

import (
	"maps"
	"slices"
	"strings"
	"time"
)

// A Profile is what a business publishes at /.well-known/ucp, as far as identity linking needs it.
type Profile struct {
	Version string
	// Capabilities has one element for each version of each capability.
	Capabilities []Capability
	// Linking is nil if the business does not offer identity linking.
	Linking *Linking
	// Warnings describes what was read leniently or ignored, for the profile's author.
	Warnings []string
	// Endpoints are the URLs of its services. They are read, and never written.
	Endpoints []string
}

// A Capability is one version of something that a business or a platform can do.
type Capability struct {
	Name, Version string
	// Extends is set for an extension, and lists the capabilities that it can extend.
	Extends []string
	// Spec and Schema are the URLs of its documents.
	Spec, Schema string
}

// A Form is one of the two ways to write identity linking's configuration.
type Form int

const (
	// Merged is the form of the UCP specification, with config.scopes.
	Merged Form = iota
	// Proposal is the form of UCP's pull request 330, with config.capabilities.
	Proposal
)

// Linking is a business's configuration of identity linking.
type Linking struct {
	Form      Form
	Providers []Provider
	Scopes    []Scope
}

// A Provider is an identity provider whose grants a business accepts.
type Provider struct {
	// Name is in reverse-domain form, as in "example.id".
	Name string
	// AuthURL is the provider's issuer, byte for byte.
	AuthURL string
	// RequiredClaims must be in its grants.
	RequiredClaims []string
}

// A Scope is a permission at a business, with the business's policy for it. No scope implies another.
type Scope struct {
	// Name is the scope as it goes on the wire.
	Name string
	// Optional means that a buyer's identity only improves the operations that
	// the scope covers. Otherwise they need it.
	Optional bool
	// Description is plain text for the buyer.
	Description string

	// MinACR, MaxAge and RequireMFA constrain the sign-in behind a token. Zero values do not.
	MinACR     string
	MaxAge     time.Duration
	RequireMFA bool
}

// Intersect returns the capabilities that a platform and a business share, by
// name: each in the latest version that both have, and without the extensions
// that are left with nothing to extend. A platform's capability that has no
// version matches any. Identity linking takes no part in this.
func Intersect(platform, business []Capability) []Capability {
	shared := map[string]Capability{}
	for _, c := range business {
		mutual := slices.ContainsFunc(platform, func(p Capability) bool {
			return p.Name == c.Name && (p.Version == "" || p.Version == c.Version)
		})
		if mutual && c.Version >= shared[c.Name].Version {
			shared[c.Name] = c
		}
	}
	for size := -1; size != len(shared); {
		size = len(shared)
		maps.DeleteFunc(shared, func(_ string, c Capability) bool {
			return len(c.Extends) > 0 && !slices.ContainsFunc(c.Extends, func(parent string) bool { return shared[parent].Name != "" })
		})
	}
	return slices.SortedFunc(maps.Values(shared), func(a, b Capability) int { return strings.Compare(a.Name, b.Name) })
}

// Derive returns the scopes that belong to the named capabilities. A name may
// also be that of one scope.
func (l *Linking) Derive(names ...string) []Scope {
	return slices.DeleteFunc(slices.Clone(l.Scopes), func(s Scope) bool {
		return !slices.Contains(names, CapabilityOf(s.Name)) && !slices.Contains(names, s.Name)
	})
}

// Select returns the providers through which a platform can chain to the
// business with this issuer. It leaves out the business itself, for which the
// platform runs the code flow, and any provider that requires a claim that
// hasClaim denies. A nil hasClaim denies none.
func (l *Linking) Select(issuer string, hasClaim func(p Provider, claim string) bool) []Provider {
	return slices.DeleteFunc(slices.Clone(l.Providers), func(p Provider) bool {
		return sameButForSlash(p.AuthURL, issuer) ||
			hasClaim != nil && slices.ContainsFunc(p.RequiredClaims, func(claim string) bool { return !hasClaim(p, claim) })
	})
}

func sameButForSlash(a, b string) bool {
	return strings.TrimSuffix(a, "/") == strings.TrimSuffix(b, "/")
}
