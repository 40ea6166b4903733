package registry

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/ucpidp/ucp-idp/internal/base/acr"
	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/storage"
	"github.com/ucpidp/ucp-idp/ucp"
)

// maxPolicyAge is about 30 years, in seconds.
const maxPolicyAge = 1_000_000_000

// Policies holds, by scope, what a business demands of the sign-in behind a token.
type Policies map[string]storage.Policy

// String returns the form that [ParsePolicies] reads.
func (ps Policies) String() string {
	var entries []string
	for _, scope := range slices.Sorted(maps.Keys(ps)) {
		p := ps[scope]
		entry := scope
		if p.MinACR != "" {
			entry += " min_acr=" + p.MinACR
		}
		if p.MaxAge != 0 {
			entry += fmt.Sprint(" max_token_age=", p.MaxAge)
		}
		if p.RequireMFA {
			entry += " require_mfa"
		}
		entries = append(entries, entry)
	}
	return strings.Join(entries, "; ")
}

var spacedEquals = regexp.MustCompile(` ?= ?`)

// ParsePolicies reads scopes that are each followed by their demands, as in
// "dev.ucp.shopping.order:manage min_acr=2 max_token_age=300 require_mfa". It also reads the API's JSON.
func ParsePolicies(typed string) (*Policies, error) {
	ps := Policies{}
	typed = text.Line(typed)
	if strings.HasPrefix(typed, "{") {
		decoder := json.NewDecoder(strings.NewReader(typed))
		decoder.DisallowUnknownFields()
		if err := decoder.Decode(&ps); err != nil {
			return nil, invalid("scope_policies", "cannot be read: %v", err)
		}
		return &ps, nil
	}
	var scope string
	isSeparator := func(r rune) bool { return strings.ContainsRune(" ,;|", r) }
	for word := range strings.FieldsFuncSeq(spacedEquals.ReplaceAllString(typed, "="), isSeparator) {
		if ucp.CapabilityOf(word) != "" {
			scope = word
			continue
		}
		p, err := withDemand(ps[scope], word)
		if scope == "" {
			err = errors.New("must come after its scope")
		}
		if err != nil {
			return nil, invalid("scope_policies", "has %q, which %v", text.Clip(word, 60), err)
		}
		ps[scope] = p
	}
	if _, hasDemand := ps[scope]; scope != "" && !hasDemand {
		return nil, invalid("scope_policies", "has no demand after %s", scope)
	}
	return &ps, nil
}

func withDemand(p storage.Policy, word string) (_ storage.Policy, err error) {
	name, value, hasValue := strings.Cut(word, "=")
	switch name = strings.ReplaceAll(strings.ToLower(name), "-", "_"); {
	case name == "min_acr" && value != "":
		p.MinACR = value
	case name == "max_token_age":
		if p.MaxAge, err = strconv.ParseInt(value, 10, 64); err != nil || p.MaxAge < 1 {
			return p, errors.New("must give a number of seconds, from 1 up")
		}
	case name == "require_mfa" && !hasValue:
		p.RequireMFA = true
	case name == "require_mfa":
		p.RequireMFA, err = text.YesOrNo(value)
	default:
		err = errors.New("is no scope, and none of min_acr=VALUE, max_token_age=SECONDS and require_mfa")
	}
	return p, err
}

func (ps Policies) check(declared []string) error {
	for _, scope := range slices.Sorted(maps.Keys(ps)) {
		switch p := ps[scope]; {
		case !slices.Contains(declared, scope):
			return invalid("scope_policies", "names %q, which is not among the business's scopes", text.Clip(scope, 60))
		case p.MaxAge < 0 || p.MaxAge > maxPolicyAge:
			return invalid("scope_policies", "must have a max_token_age from 1 to %d seconds", maxPolicyAge)
		case len(p.MinACR) > maxScopeLength || strings.ContainsAny(p.MinACR, " ,;|"):
			return invalid("scope_policies", "must have one value as min_acr")
		}
	}
	return nil
}

// Warnings names what is allowed in a business's scopes, and is most likely a mistake.
func Warnings(b *storage.Business) (warnings []string) {
	for _, scope := range b.Scopes {
		needed := b.Policies[scope].MinACR
		if b.Hosted && needed != "" && !slices.Contains(acr.All(), needed) {
			warnings = append(warnings, fmt.Sprintf("No token can have %s: its min_acr is %q, and this IdP knows %s.", scope, needed, strings.Join(acr.All(), ", ")))
		}
		name, isUCPs := strings.CutPrefix(ucp.CapabilityOf(scope), "dev.ucp.shopping.")
		if b.Hosted && isUCPs && !slices.Contains(shoppingCapabilities, name) {
			warnings = append(warnings, fmt.Sprintf("Check the spelling of %s. UCP defines scopes for %s.", scope, strings.Join(shoppingCapabilities, ", ")))
		}
	}
	return warnings
}

var shoppingCapabilities = []string{"cart", "catalog.lookup", "catalog.search", "checkout", "order"}
