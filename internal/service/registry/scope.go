package registry

import (
	"maps"
	"slices"

	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/storage"
	"github.com/ucpidp/ucp-idp/ucp"
)

const (
	maxScopes      = 100
	maxScopeLength = 200
)

// applyScopes sets a business's scopes, and forgets what it had said of those that it no longer has.
func applyScopes(in BusinessInput, b *storage.Business) error {
	set(&b.Scopes, in.Scopes)
	if in.OptionalScopes != nil {
		b.OptionalScopes = text.List(*in.OptionalScopes...)
		b.Scopes = slices.Concat(b.Scopes, b.OptionalScopes)
	}
	b.Scopes = text.List(b.Scopes...)
	if len(b.Scopes) > maxScopes {
		return invalid("scopes", "are more than %d", maxScopes)
	}
	for _, scope := range b.Scopes {
		if ucp.CapabilityOf(scope) == "" || len(scope) > maxScopeLength {
			return invalid("scopes", "must look like dev.ucp.shopping.checkout or dev.ucp.shopping.order:read, and %q does not", text.Clip(scope, 60))
		}
	}
	if in.ScopePolicies != nil && !maps.Equal(b.Policies, *in.ScopePolicies) {
		if err := in.ScopePolicies.check(b.Scopes); err != nil {
			return err
		}
		b.Policies = *in.ScopePolicies
	}
	var optional []string
	for _, scope := range b.OptionalScopes {
		if slices.Contains(b.Scopes, scope) {
			optional = append(optional, scope)
		}
	}
	b.OptionalScopes = optional
	b.Descriptions = onlyFor(b.Scopes, b.Descriptions)
	b.Policies = onlyFor(b.Scopes, b.Policies)
	return nil
}

// onlyFor returns a new map, or nil, with the entries that say something about these scopes.
func onlyFor[V comparable](scopes []string, byScope map[string]V) (kept map[string]V) {
	var nothing V
	for _, scope := range scopes {
		if byScope[scope] == nothing {
			continue
		}
		if kept == nil {
			kept = map[string]V{}
		}
		kept[scope] = byScope[scope]
	}
	return kept
}

// declare gives a business the scopes that its documents declare.
func declare(b *storage.Business, scopes []ucp.Scope) {
	b.Descriptions = map[string]string{}
	b.Policies = map[string]storage.Policy{}
	for _, scope := range scopes {
		b.Scopes = append(b.Scopes, scope.Name)
		if scope.Optional {
			b.OptionalScopes = append(b.OptionalScopes, scope.Name)
		}
		b.Descriptions[scope.Name] = text.Clip(scope.Description, text.MaxName)
		b.Policies[scope.Name] = storage.Policy{
			MinACR:     text.Clip(scope.MinACR, maxScopeLength),
			MaxAge:     int64(scope.MaxAge.Seconds()),
			RequireMFA: scope.RequireMFA,
		}
	}
}
