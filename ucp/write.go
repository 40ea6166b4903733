package ucp

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"
)

// Version returns the UCP version that is written with the form.
func (f Form) Version() string {
	if f == Proposal {
		return "2026-01-11"
	}
	return "2026-08-25"
}

// Entry returns the object that goes into a profile's array for
// [IdentityLinking]. It fails if the form cannot express the configuration.
//
// The merged form has no place for optional scopes, which a business lists in
// its metadata's scopes_supported alone. The proposal has none for descriptions.
func (l *Linking) Entry() (json.RawMessage, error) {
	entry := wireEntry{
		Version: l.Form.Version(),
		Spec:    "https://ucp.dev/" + l.Form.Version() + "/specification/common/identity-linking/",
		Schema:  "https://ucp.dev/" + l.Form.Version() + "/schemas/common/identity_linking.json",
	}
	write := l.mergedConfig
	if l.Form == Proposal {
		write = l.proposalConfig
		entry.Spec = "https://ucp.dev/specification/identity-linking"
		entry.Schema = "https://ucp.dev/schemas/common/identity_linking.json"
	}
	config, err := write()
	if err = errors.Join(l.checkNames(), err); err != nil {
		return nil, fmt.Errorf("ucp: %w", err)
	}
	if entry.Config, err = json.Marshal(config); err != nil {
		return nil, err
	}
	return json.Marshal(entry)
}

func (l *Linking) checkNames() error {
	for _, p := range l.Providers {
		if !reverseDomain.MatchString(p.Name) || p.AuthURL == "" {
			return fmt.Errorf("provider %q needs an AuthURL, and a name in reverse-domain form such as example.id", p.Name)
		}
	}
	for _, s := range l.Scopes {
		if CapabilityOf(s.Name) == "" || s.Name == legacyCheckout {
			return fmt.Errorf("%q is not a scope that a profile can hold", s.Name)
		}
	}
	return nil
}

func (l *Linking) mergedConfig() (map[string]any, error) {
	providers := map[string][]wireProvider{}
	scopes := map[string]wirePolicy{}
	for _, p := range l.Providers {
		providers[p.Name] = append(providers[p.Name], wireProvider{
			Type:           "oauth2",
			AuthURL:        p.AuthURL,
			RequiredClaims: p.RequiredClaims,
		})
	}
	for _, s := range l.Scopes {
		if s.Optional {
			continue
		}
		if !strings.Contains(s.Name, ":") {
			return nil, fmt.Errorf("in the merged form the scope %q needs a permission, as in %s:manage", s.Name, s.Name)
		}
		policy := wirePolicy{MinACR: s.MinACR, RequireMFA: s.RequireMFA}
		if s.MaxAge > 0 {
			policy.MaxTokenAge = new(s.MaxAge.Truncate(time.Second).Seconds())
		}
		if s.Description != "" {
			var err error
			if policy.Description, err = json.Marshal(map[string]string{"plain": s.Description}); err != nil {
				return nil, err
			}
		}
		scopes[s.Name] = policy
	}
	return map[string]any{"providers": providers, "scopes": scopes}, nil
}

func (l *Linking) proposalConfig() (map[string]any, error) {
	providers := map[string]wireProvider{}
	capabilities := map[string]wireCapabilityConfig{}
	for _, p := range l.Providers {
		if _, taken := providers[p.Name]; taken {
			return nil, fmt.Errorf("in the proposal's form only one provider can be named %q", p.Name)
		}
		providers[p.Name] = wireProvider{AuthURL: p.AuthURL, RequiredClaims: p.RequiredClaims}
	}
	for _, s := range l.Scopes {
		capability, permission, narrowed := strings.Cut(s.Name, ":")
		c, seen := capabilities[capability]
		switch {
		case s.MinACR != "" || s.MaxAge != 0 || s.RequireMFA:
			return nil, fmt.Errorf("the proposal's form has no place for the policy of %q", s.Name)
		case seen && (c.Required == s.Optional || !narrowed || c.Scopes == nil):
			return nil, fmt.Errorf("in the proposal's form the scopes of %s must each have a permission, and be all optional or all not", capability)
		case narrowed:
			c.Scopes = append(c.Scopes, permission)
		}
		c.Required = !s.Optional
		capabilities[capability] = c
	}
	return map[string]any{"providers": providers, "capabilities": capabilities}, nil
}

// MarshalJSON writes a profile that has no services and no payment handlers. A
// business with a profile of its own adds [Linking.Entry] to that instead.
func (p Profile) MarshalJSON() ([]byte, error) {
	form := Merged
	capabilities := map[string][]any{}
	if p.Linking != nil {
		entry, err := p.Linking.Entry()
		if err != nil {
			return nil, err
		}
		form = p.Linking.Form
		capabilities[IdentityLinking] = []any{entry}
	}
	version := cmp.Or(p.Version, form.Version())
	for _, c := range p.Capabilities {
		if c.Name != IdentityLinking {
			capabilities[c.Name] = append(capabilities[c.Name], c.entry(version))
		}
	}
	return json.Marshal(map[string]any{"ucp": map[string]any{
		"version":          version,
		"capabilities":     capabilities,
		"services":         struct{}{},
		"payment_handlers": struct{}{},
	}})
}

// shoppingDocuments holds, for the capabilities that have scopes, the ends of their documents' URLs.
var shoppingDocuments = map[string]struct{ spec, schema string }{
	"dev.ucp.shopping.cart":           {"cart", "cart.json"},
	"dev.ucp.shopping.catalog.lookup": {"catalog/lookup", "catalog_lookup.json"},
	"dev.ucp.shopping.catalog.search": {"catalog/search", "catalog_search.json"},
	"dev.ucp.shopping.checkout":       {"checkout", "checkout.json"},
	"dev.ucp.shopping.order":          {"order", "order.json"},
}

// entry fills in the version and, for one of UCP's shopping capabilities, the documents that a profile must name.
func (c Capability) entry(version string) wireEntry {
	e := wireEntry{Version: cmp.Or(c.Version, version), Spec: c.Spec, Schema: c.Schema, Extends: c.Extends}
	if documents, known := shoppingDocuments[c.Name]; known {
		e.Spec = cmp.Or(e.Spec, "https://ucp.dev/"+e.Version+"/specification/shopping/"+documents.spec)
		e.Schema = cmp.Or(e.Schema, "https://ucp.dev/"+e.Version+"/schemas/shopping/"+documents.schema)
	}
	return e
}

// UnmarshalJSON is [ParseProfile].
func (p *Profile) UnmarshalJSON(data []byte) error {
	parsed, err := ParseProfile(data)
	if err == nil {
		*p = *parsed
	}
	return err
}
