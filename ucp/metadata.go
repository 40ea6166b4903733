package ucp

import (
	"fmt"
	"net/http"
)

// Metadata describes an authorization server (RFC 8414).
type Metadata struct {
	Issuer                      string `json:"issuer"`
	AuthorizationEndpoint       string `json:"authorization_endpoint,omitempty"`
	TokenEndpoint               string `json:"token_endpoint,omitempty"`
	RevocationEndpoint          string `json:"revocation_endpoint,omitempty"`
	DeviceAuthorizationEndpoint string `json:"device_authorization_endpoint,omitempty"`
	PushedRequestEndpoint       string `json:"pushed_authorization_request_endpoint,omitempty"`
	IntrospectionEndpoint       string `json:"introspection_endpoint,omitempty"`
	JWKSURI                     string `json:"jwks_uri,omitempty"`

	Scopes               []string `json:"scopes_supported,omitzero"`
	ResponseTypes        []string `json:"response_types_supported,omitzero"`
	GrantTypes           []string `json:"grant_types_supported,omitempty"`
	AuthMethods          []string `json:"token_endpoint_auth_methods_supported,omitempty"`
	CodeChallengeMethods []string `json:"code_challenge_methods_supported,omitempty"`
	Claims               []string `json:"claims_supported,omitempty"`
	ACRValues            []string `json:"acr_values_supported,omitempty"`
	DPoPAlgorithms       []string `json:"dpop_signing_alg_values_supported,omitempty"`
	// IssuerInResponse promises the iss parameter of RFC 9207.
	IssuerInResponse bool `json:"authorization_response_iss_parameter_supported,omitempty"`
	// ProtectedResources lists the sites that the server answers for (RFC 9728 §4).
	ProtectedResources []string `json:"protected_resources,omitempty"`
	// HostedIssuerPrefix is set by a provider that hosts businesses' servers. Each has
	// this and an id as its issuer, and knows platforms by their credentials at the provider.
	HostedIssuerPrefix string `json:"hosted_issuer_prefix,omitempty"`
}

// ResourceMetadata names the authorization server of a site (RFC 9728).
type ResourceMetadata struct {
	Resource             string   `json:"resource"`
	AuthorizationServers []string `json:"authorization_servers,omitempty"`
	Name                 string   `json:"resource_name,omitempty"`
	Scopes               []string `json:"scopes_supported,omitempty"`
	BearerMethods        []string `json:"bearer_methods_supported,omitempty"`
}

// A StatusError reports a document that was not served.
type StatusError struct {
	URL    string
	Status int
	// Location is the target of a redirect, which discovery never follows.
	Location string
}

func (e *StatusError) Error() string {
	if e.Location != "" {
		return fmt.Sprintf("ucp: %s redirects to %q, and must be served in place", e.URL, e.Location)
	}
	return fmt.Sprintf("ucp: %s answered %d %s", e.URL, e.Status, http.StatusText(e.Status))
}

// An IssuerError reports metadata whose issuer is not, byte for byte, the one that led to it.
type IssuerError struct{ Want, Got string }

// OnlySlash reports whether a final slash is the only difference.
func (e *IssuerError) OnlySlash() bool { return sameButForSlash(e.Want, e.Got) }

func (e *IssuerError) Error() string {
	message := fmt.Sprintf("ucp: expected the issuer %q, and the metadata says %q", e.Want, e.Got)
	if e.OnlySlash() {
		message += "; they differ only in the final slash"
	}
	return message
}

// An UnvouchedError reports a site that names an issuer on another origin,
// which does not name the site in turn. Any site can claim another business's
// issuer, and would then be sent that business's tokens.
type UnvouchedError struct{ Site, Issuer string }

func (e *UnvouchedError) Error() string {
	return fmt.Sprintf("ucp: %s names the issuer %q, whose metadata does not list it in protected_resources", e.Site, e.Issuer)
}
