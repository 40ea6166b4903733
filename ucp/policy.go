package ucp

import (
	"fmt"
	"math"
	"strconv"
	"time"
)

// unreadableACR stands in for a demand that cannot be read. No sign-in meets it, so just that scope is out of reach.
const unreadableACR = "unreadable"

// readPolicy takes a value of the wrong type for what it plainly means, with a warning.
func (p *Profile) readPolicy(name string, policy any) Scope {
	s := Scope{Name: name}
	fields, _ := policy.(map[string]any)
	s.Description, _ = fields["description"].(string)
	if description, ok := fields["description"].(map[string]any); ok {
		s.Description, _ = description["plain"].(string)
	}
	s.MinACR = demand[string](p, name, fields, "min_acr")
	if typed := demand[float64](p, name, fields, "max_token_age"); typed != "" {
		seconds, err := strconv.ParseFloat(typed, 64)
		if err != nil || math.IsNaN(seconds) {
			s.MinACR = unreadableACR
		} else {
			s.MaxAge = time.Duration(min(max(seconds, 1), 1e9)) * time.Second // Zero would mean no limit.
		}
	}
	if typed := demand[bool](p, name, fields, "require_mfa"); typed != "" {
		required, err := strconv.ParseBool(typed)
		s.RequireMFA = required || err != nil
	}
	return s
}

// demand returns a field of a policy as text, and warns unless it has the type T.
func demand[T any](p *Profile, scope string, fields map[string]any, name string) string {
	value := fields[name]
	if value == nil {
		return ""
	}
	if _, proper := value.(T); !proper {
		p.warn("%s of %q has the wrong type: min_acr is a string, max_token_age a number, and require_mfa true or false", name, scope)
	}
	switch value.(type) {
	case string, float64, bool:
		return fmt.Sprint(value)
	}
	return unreadableACR
}
