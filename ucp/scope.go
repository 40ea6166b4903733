package ucp

import (
	"regexp"
	"strings"
)

var (
	reverseDomain = regexp.MustCompile(`^[a-z](?:[a-z0-9-]*[a-z0-9])?(?:\.[a-z0-9](?:[a-z0-9_-]*[a-z0-9_])?)+$`)
	scopeName     = regexp.MustCompile(`^[a-z][a-z0-9_]*$`)
)

// legacyCheckout is the one scope of UCP's first release.
const legacyCheckout = "ucp:scopes:checkout_session"

// CapabilityOf returns the capability to which a scope belongs, or "" if it is
// not a UCP scope. A UCP scope is a capability's name, alone or followed by a
// colon and a permission: dev.ucp.shopping.order, dev.ucp.shopping.order:read.
func CapabilityOf(scope string) string {
	if scope == legacyCheckout {
		return "dev.ucp.shopping.checkout"
	}
	capability, permission, narrowed := strings.Cut(scope, ":")
	if !reverseDomain.MatchString(capability) || narrowed && !scopeName.MatchString(permission) {
		return ""
	}
	return capability
}
