// Package ucp reads and writes the identity-linking part of Universal Commerce
// Protocol profiles, and discovers the authorization servers behind them.
//
// UCP has two texts for identity linking, the merged one and an earlier
// proposal, and profiles in both forms are in use. [ParseProfile] reads either
// into one model, and a [Linking] is written in the form that it names.
//
// Most programs want one of the two packages built on this one:
// [github.com/ucpidp/ucp-idp/ucp/business] to accept grants, or
// [github.com/ucpidp/ucp-idp/ucp/platform] to get tokens for a buyer.
package ucp

// IdentityLinking is the name of the capability that this package is about.
const IdentityLinking = "dev.ucp.common.identity_linking"

// The two grant types of a chain: a platform exchanges its token for a grant at
// a provider (RFC 8693), and presents the grant to a business (RFC 7523).
const (
	GrantTypeTokenExchange = "urn:ietf:params:oauth:grant-type:token-exchange" //nolint:gosec // A name, not a credential.
	GrantTypeJWTBearer     = "urn:ietf:params:oauth:grant-type:jwt-bearer"     //nolint:gosec // Likewise.
)
