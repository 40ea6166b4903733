package consent

import (
	"fmt"
	"slices"
	"strings"
	"unicode"
)

const maxScopeLength = 200

// ParseScopes splits a scope parameter and drops repeats. No scope of ours has a comma
// or a plus sign, so those are what some clients take them for: separators.
func ParseScopes(param string) (scopes []string, _ error) {
	isSeparator := func(r rune) bool { return unicode.IsSpace(r) || r == ',' || r == '+' }
	for scope := range strings.FieldsFuncSeq(param, isSeparator) {
		if lower := strings.ToLower(scope); lower != scope && slices.Contains(OpenIDScopes(), lower) {
			scope = lower
		}
		if len(scope) > maxScopeLength || strings.ContainsFunc(scope, notInScope) {
			return nil, fmt.Errorf("a scope is at most %d characters of printable ASCII", maxScopeLength)
		}
		if !slices.Contains(scopes, scope) {
			scopes = append(scopes, scope)
		}
		if len(scopes) > MaxScopes {
			return nil, fmt.Errorf("a request may have at most %d scopes", MaxScopes)
		}
	}
	return scopes, nil
}

// notInScope follows RFC 6749 §3.3.
func notInScope(r rune) bool { return r < '!' || r > '~' || r == '"' || r == '\\' }
