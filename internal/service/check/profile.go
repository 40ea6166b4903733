package check

import (
	"context"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/outbound"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/ucp"
)

// The library reads a profile leniently. These rules are those of UCP's schema and of its
// overview, by which other platforms go. So they look at the profile as it is served.

type object = map[string]any

func (c *checker) profile(ctx context.Context, site string, p *ucp.Profile) {
	body, header, err := outbound.Get(ctx, c.client, urls.Origin(site)+"/.well-known/ucp")
	var served struct{ UCP object }
	if err == nil {
		err = outbound.Decode(body, &served)
	}
	if err != nil {
		c.step("The profile can be fetched again", err, "Serve it with status 200 every time.")
		return
	}
	caching := strings.Join(header.Values("Cache-Control"), ", ")
	c.rule(must, "The profile may be cached by anyone, for a minute or more", isCacheable(caching), fmt.Sprintf("Cache-Control is %q", caching),
		`Serve it with "Cache-Control: public, max-age=300".`)
	c.none("Every version is a date", undated(p), "Write the release that you implement, such as "+ucp.Merged.Version()+".")
	c.none("Every capability names its schema, on the domain of its name", badDocuments(p),
		"Give each a schema URL. For dev.ucp.* it is on https://ucp.dev, and for com.example.* on https://example.com.")
	c.none("Every provider has a reverse-domain name", badProviderNames(p), "Name each after its domain, as example.id for id.example.")
	c.none("The profile lists the capability of every scope", orphanScopes(p), "Add those to ucp.capabilities, or no platform asks for the scopes.")
	if p.Linking.Form == ucp.Merged {
		c.none("The profile has the shape of UCP's schema", shapeFaults(served.UCP, p), "Correct what is named. An empty object is {}.")
	}
}

func isCacheable(header string) bool {
	directives := map[string]string{}
	for directive := range strings.SplitSeq(strings.ToLower(header), ",") {
		name, value, _ := strings.Cut(strings.TrimSpace(directive), "=")
		directives[name] = strings.Trim(value, `"`)
	}
	has := func(name string) bool {
		_, present := directives[name]
		return present
	}
	seconds, err := strconv.Atoi(directives["max-age"])
	return has("public") && err == nil && seconds >= 60 && !has("private") && !has("no-store") && !has("no-cache")
}

func undated(p *ucp.Profile) (faults []string) {
	for _, c := range append([]ucp.Capability{{Name: "the profile", Version: p.Version}}, p.Capabilities...) {
		if _, err := time.Parse(time.DateOnly, c.Version); err != nil {
			faults = append(faults, fmt.Sprintf("%s has the version %q", c.Name, c.Version))
		}
	}
	return faults
}

func badDocuments(p *ucp.Profile) (faults []string) {
	for _, c := range p.Capabilities {
		switch {
		case c.Schema == "":
			faults = append(faults, c.Name+" has no schema")
		case !isAuthority(c.Schema, c.Name):
			faults = append(faults, fmt.Sprintf("%s has the schema %q", c.Name, c.Schema))
		case c.Spec != "" && !strings.HasPrefix(c.Spec, "https://"):
			faults = append(faults, c.Name+" has a spec that is not HTTPS")
		}
	}
	return faults
}

// isAuthority is UCP's authority binding: the name starts with the schema's host, reversed.
func isAuthority(schema, name string) bool {
	u, err := url.Parse(schema)
	if err != nil || u.Scheme != "https" || u.User != nil {
		return false
	}
	labels := strings.Split(strings.TrimSuffix(strings.ToLower(u.Hostname()), "."), ".")
	slices.Reverse(labels)
	return len(labels) > 1 && strings.HasPrefix(name+".", strings.Join(labels, ".")+".")
}

func isReverseDomain(name string) bool { return name != "" && ucp.CapabilityOf(name) == name }

func badProviderNames(p *ucp.Profile) (faults []string) {
	for _, provider := range p.Linking.Providers {
		if !isReverseDomain(provider.Name) {
			faults = append(faults, fmt.Sprintf("one is named %q", provider.Name))
		}
	}
	return faults
}

func orphanScopes(p *ucp.Profile) (faults []string) {
	for _, scope := range p.Linking.Scopes {
		needed := ucp.CapabilityOf(scope.Name)
		if !slices.ContainsFunc(p.Capabilities, func(c ucp.Capability) bool { return c.Name == needed }) {
			faults = append(faults, scope.Name+" lacks "+needed)
		}
	}
	return faults
}

// shapeFaults covers the parts of a business's profile that identity linking depends on.
func shapeFaults(profile object, p *ucp.Profile) (faults []string) {
	for _, registry := range []string{"services", "payment_handlers", "capabilities"} {
		faults = append(faults, registryFaults("ucp."+registry, profile[registry])...)
	}
	capabilities, _ := profile["capabilities"].(object)
	entries, _ := capabilities[ucp.IdentityLinking].([]any)
	for _, entry := range entries {
		fields, _ := entry.(object)
		faults = append(faults, configFaults(fields["config"])...)
	}
	for _, scope := range p.Linking.Scopes {
		if !strings.HasPrefix(scope.Name, ucp.CapabilityOf(scope.Name)+":") {
			faults = append(faults, "the scope "+scope.Name+" is not a capability and a permission, such as :read")
		}
	}
	return faults
}

// registryFaults wants an object that has an array under each reverse-domain name.
func registryFaults(path string, value any) (faults []string) {
	registry, ok := value.(object)
	if !ok {
		return []string{path + " is missing, or is not an object"}
	}
	for _, name := range slices.Sorted(maps.Keys(registry)) {
		if _, isArray := registry[name].([]any); !isArray || !isReverseDomain(name) {
			faults = append(faults, fmt.Sprintf("in %s, %q is not a reverse-domain name with an array", path, name))
		}
	}
	return faults
}

func configFaults(value any) (faults []string) {
	config, _ := value.(object)
	scopes, ok := config["scopes"].(object)
	if !ok {
		faults = append(faults, "config.scopes is missing, or is not an object")
	}
	for _, name := range slices.Sorted(maps.Keys(scopes)) {
		if _, ok := scopes[name].(object); !ok {
			faults = append(faults, fmt.Sprintf("the policy of %q is not an object", name))
		}
	}
	if config["providers"] == nil {
		return faults
	}
	faults = append(faults, registryFaults("config.providers", config["providers"])...)
	providers, _ := config["providers"].(object)
	for _, name := range slices.Sorted(maps.Keys(providers)) {
		mechanisms, _ := providers[name].([]any)
		if slices.ContainsFunc(mechanisms, hasNoType) {
			faults = append(faults, fmt.Sprintf("the provider %q has no type", name))
		}
	}
	return faults
}

func hasNoType(mechanism any) bool {
	fields, _ := mechanism.(object)
	return fields["type"] == nil
}
