package op

import (
	"maps"
	"net/http"
	"slices"

	"github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/ucpidp/ucp-idp/consent"
	"github.com/ucpidp/ucp-idp/internal/base/acr"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/keys"
)

// mountDiscovery serves one document under both well-known names. For an issuer
// with a path, RFC 8414 inserts the name and OpenID appends it; clients mix the two.
func (s *server) mountDiscovery(mux *http.ServeMux) {
	handler := s.front(endpoint{get: true, public: true}, s.metadataLibrary())
	for _, name := range []string{oidc.AuthorizationServerMetadataEndpoint, oidc.DiscoveryEndpoint} {
		for _, path := range slices.Compact([]string{s.Issuer.Path(name), name + s.Issuer.Path(""), name + s.Issuer.Path("/{$}")}) {
			mux.Handle(path, handler)
		}
	}
	// A hosted server issues no ID tokens, so it has no document under OpenID's name.
	hosted := s.Issuer.Path(hostedPattern)
	mux.Handle(oidc.AuthorizationServerMetadataEndpoint+hosted, handler)
	mux.Handle(hosted+oidc.AuthorizationServerMetadataEndpoint, handler)
}

// metadata advertises exactly what works (RFC 8414).
func (s *server) metadata(at *issuer) map[string]any {
	metadata := map[string]any{
		"issuer":                           at.String(),
		"response_types_supported":         []string{"code"},
		"response_modes_supported":         []string{"query", "form_post"},
		"code_challenge_methods_supported": []string{"S256"},
		"prompt_values_supported":          []string{"none", "login", "consent", "select_account"},
		"acr_values_supported":             acr.All(),
		"ui_locales_supported":             append([]string{}, s.Languages...),

		"dpop_signing_alg_values_supported":              clientAlgorithms,
		"client_id_metadata_document_supported":          len(s.ClientDocs.TrustedHosts) > 0,
		"authorization_response_iss_parameter_supported": true,
	}
	at.features.describe(at.Issuer, metadata)
	if at.isHosted() {
		metadata["scopes_supported"] = append([]string{}, at.business.Scopes...)
		metadata["protected_resources"] = at.business.Sites()
	} else {
		maps.Copy(metadata, s.providerMetadata())
	}
	return metadata
}

// providerMetadata holds what OpenID Connect Discovery, identity chaining and hosting add.
func (s *server) providerMetadata() map[string]any {
	return map[string]any{
		"scopes_supported":        slices.Concat(openIDScopes, consent.KnownScopes()),
		"subject_types_supported": []string{"pairwise"},
		"claims_supported": []string{
			"iss", "sub", "aud", "iat", "exp", "auth_time", "amr", "acr", "nonce",
			"email", "email_verified", "name", "phone_number", "address",
		},
		"id_token_signing_alg_values_supported":             []string{keys.RS256},
		"request_uri_parameter_supported":                   false,
		"identity_chaining_requested_token_types_supported": []oidc.TokenType{oidc.JWTTokenType},
		"hosted_issuer_prefix":                              urls.HostedPrefix(s.Issuer.String()),
	}
}
