package ucp

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/ucpidp/ucp-idp/ucp/internal/fetch"
)

// maxListed bounds the scopes and the providers that a business can make a reader handle.
const maxListed = 1000

// misnamed is a name for identity linking that profiles use by mistake.
const misnamed = "dev.ucp.shopping.identity_linking"

// oneOrMany reads an array, or a lone value in place of one.
type oneOrMany[T any] []T

func (list *oneOrMany[T]) UnmarshalJSON(data []byte) error {
	if data[0] != '[' && data[0] != 'n' {
		data = slices.Concat([]byte("["), data, []byte("]"))
	}
	return json.Unmarshal(data, (*[]T)(list))
}

// The wire types serve for reading and for writing.
type (
	wireEntry struct {
		Name    string            `json:"name,omitempty"`
		Version string            `json:"version"`
		Spec    string            `json:"spec,omitempty"`
		Schema  string            `json:"schema,omitempty"`
		Extends oneOrMany[string] `json:"extends,omitempty"`
		Config  json.RawMessage   `json:"config,omitempty"`
	}
	wireProvider struct {
		Type           string            `json:"type,omitempty"`
		AuthURL        string            `json:"auth_url"`
		RequiredClaims oneOrMany[string] `json:"required_claims,omitempty"`
	}
	wirePolicy struct {
		Description json.RawMessage `json:"description,omitempty"`
		MinACR      string          `json:"min_acr,omitempty"`
		MaxTokenAge *float64        `json:"max_token_age,omitempty"`
		RequireMFA  bool            `json:"require_mfa,omitempty"`
	}
	wireCapabilityConfig struct {
		Name     string   `json:"name,omitempty"`
		Required bool     `json:"required,omitempty"`
		Scopes   []string `json:"scopes,omitempty"`
	}
)

// ParseProfile reads a business's profile. It tells the two forms apart by their
// shape, never by the version, and ignores fields that it does not know.
func ParseProfile(data []byte) (*Profile, error) {
	var doc struct {
		UCP *struct {
			Version      string          `json:"version"`
			Capabilities json.RawMessage `json:"capabilities"`
			Services     any             `json:"services"`
		} `json:"ucp"`
	}
	if err := fetch.Decode(data, &doc); err != nil {
		return nil, fmt.Errorf("ucp: the profile %w", err)
	}
	if doc.UCP == nil {
		return nil, errors.New(`ucp: the profile has no "ucp" object`)
	}
	entries, err := byName(doc.UCP.Capabilities, func(e wireEntry) string { return e.Name })
	if err != nil {
		return nil, fmt.Errorf("ucp: the profile's capabilities: %w", err)
	}
	p := &Profile{Version: doc.UCP.Version, Endpoints: endpointsOf(doc.UCP.Services)}
	for _, name := range slices.Sorted(maps.Keys(entries)) {
		for _, e := range entries[name] {
			p.Capabilities = append(p.Capabilities, Capability{
				Name:    name,
				Version: e.Version,
				Extends: e.Extends,
				Spec:    e.Spec,
				Schema:  e.Schema,
			})
		}
	}
	if versions := entries[IdentityLinking]; len(versions) > 0 {
		latest := slices.MaxFunc(versions, func(a, b wireEntry) int { return strings.Compare(a.Version, b.Version) })
		if err := p.parseLinking(latest.Config); err != nil {
			return nil, fmt.Errorf("ucp: the profile's %s: %w", IdentityLinking, err)
		}
		if max(len(p.Linking.Scopes), len(p.Linking.Providers)) > maxListed {
			return nil, fmt.Errorf("ucp: the profile has more than %d scopes or providers", maxListed)
		}
	} else if len(entries[misnamed]) > 0 {
		p.warn("%s is not a capability; the name is %s", misnamed, IdentityLinking)
	}
	return p, nil
}

// endpointsOf reads services in both shapes: an array of transports, or an object with a member for each.
func endpointsOf(services any) (endpoints []string) {
	for _, service := range membersOf(services) {
		for _, transport := range append(membersOf(service), service) {
			fields, _ := transport.(map[string]any)
			if endpoint, ok := fields["endpoint"].(string); ok && len(endpoints) < maxListed {
				endpoints = append(endpoints, endpoint)
			}
		}
	}
	slices.Sort(endpoints)
	return slices.Compact(endpoints)
}

func membersOf(value any) []any {
	if object, ok := value.(map[string]any); ok {
		return slices.Collect(maps.Values(object))
	}
	array, _ := value.([]any)
	return array
}

// isEmptyArray recognises how PHP and others write an empty object.
func isEmptyArray(data json.RawMessage) bool {
	var array []any
	return json.Unmarshal(data, &array) == nil && len(array) == 0
}

func (p *Profile) warn(format string, args ...any) {
	p.Warnings = append(p.Warnings, fmt.Sprintf(format, args...))
}

// byName reads a map of entries, or an array of entries that carry their names.
func byName[T any](data json.RawMessage, name func(T) string) (map[string]oneOrMany[T], error) {
	named := map[string]oneOrMany[T]{}
	if len(data) == 0 {
		return named, nil
	}
	if data[0] != '[' {
		return named, fetch.Decode(data, &named)
	}
	var list []T
	if err := fetch.Decode(data, &list); err != nil {
		return nil, err
	}
	for i, entry := range list {
		if name(entry) == "" {
			return nil, fmt.Errorf("entry %d has no name", i+1)
		}
		named[name(entry)] = append(named[name(entry)], entry)
	}
	return named, nil
}

func (p *Profile) parseLinking(data json.RawMessage) error {
	var config struct {
		Providers    json.RawMessage `json:"providers"`
		Scopes       json.RawMessage `json:"scopes"`
		Capabilities json.RawMessage `json:"capabilities"`
		Mechanisms   json.RawMessage `json:"supported_mechanisms"`
	}
	p.Linking = (&Linking{})
	if len(data) == 0 || isEmptyArray(data) {
		return nil
	}
	if err := fetch.Decode(data, &config); err != nil {
		return fmt.Errorf("config %w", err)
	}
	if config.Mechanisms != nil {
		p.warn("supported_mechanisms is from a withdrawn draft and is ignored; use providers and scopes")
	}
	untyped, err := p.parseProviders(config.Providers)
	if err != nil {
		return err
	}
	if err := p.parseScopes(config.Scopes); err != nil {
		return fmt.Errorf("config.scopes %w", err)
	}
	if len(p.Linking.Scopes) > 0 {
		return nil
	}
	if config.Capabilities != nil || untyped && config.Scopes == nil {
		p.Linking.Form = Proposal
	}
	if err := p.parseCapabilityScopes(config.Capabilities); err != nil {
		return fmt.Errorf("config.capabilities %w", err)
	}
	return nil
}

// parseProviders reports whether any provider has no type, as in the proposal.
func (p *Profile) parseProviders(data json.RawMessage) (untyped bool, _ error) {
	var providers map[string]json.RawMessage
	if len(data) > 0 && !isEmptyArray(data) {
		if err := fetch.Decode(data, &providers); err != nil {
			return false, fmt.Errorf("config.providers %w", err)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(providers)) {
		var mechanisms oneOrMany[json.RawMessage]
		if err := fetch.Decode(providers[name], &mechanisms); err != nil {
			return false, fmt.Errorf("provider %q %w", name, err)
		}
		for _, raw := range mechanisms {
			var w wireProvider
			err := fetch.Decode(raw, &w) // Another type may use these names for other things.
			switch {
			case w.Type != "" && w.Type != "oauth2":
				p.warn("provider %q has the type %q, which is skipped", name, w.Type)
			case err != nil:
				return false, fmt.Errorf("provider %q %w", name, err)
			case w.AuthURL == "":
				return false, fmt.Errorf("provider %q has no auth_url", name)
			default:
				untyped = untyped || w.Type == ""
				p.Linking.Providers = append(p.Linking.Providers, Provider{
					Name:           name,
					AuthURL:        w.AuthURL,
					RequiredClaims: w.RequiredClaims,
				})
			}
		}
	}
	return untyped, nil
}

func (p *Profile) parseScopes(data json.RawMessage) error {
	var policies map[string]any
	var names []string
	if len(data) > 0 && json.Unmarshal(data, &names) != nil { // An empty map is often written as [].
		if err := fetch.Decode(data, &policies); err != nil {
			return err
		}
	}
	for _, name := range slices.Sorted(slices.Values(slices.AppendSeq(names, maps.Keys(policies)))) {
		p.addScope(p.readPolicy(name, policies[name]))
	}
	return nil
}

func (p *Profile) parseCapabilityScopes(data json.RawMessage) error {
	configs, err := byName(data, func(c wireCapabilityConfig) string { return c.Name })
	for _, capability := range slices.Sorted(maps.Keys(configs)) {
		for _, c := range configs[capability] {
			if len(c.Scopes) == 0 {
				p.addScope(Scope{Name: capability, Optional: !c.Required})
			}
			for _, permission := range c.Scopes {
				p.addScope(Scope{Name: capability + ":" + permission, Optional: !c.Required})
			}
		}
	}
	return err
}

func (p *Profile) addScope(s Scope) {
	if CapabilityOf(s.Name) == "" {
		p.warn("%q is not a UCP scope and is ignored; a scope looks like dev.ucp.shopping.order:read", s.Name)
		return
	}
	p.Linking.Scopes = append(p.Linking.Scopes, s)
}
