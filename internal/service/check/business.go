package check

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ucpidp/ucp-idp/ucp"
)

func (c *checker) business(ctx context.Context, site string) {
	profile, err := c.resolver.Profile(ctx, site)
	fix := "Serve the UCP profile there, as JSON. To check a provider instead, add --as idp."
	if looksHosted(site) {
		fix = "This is a hosted issuer. Check the business's own site instead."
	}
	if !c.step("/.well-known/ucp serves a profile", err, fix) {
		return
	}
	warnings := strings.Join(profile.Warnings, "; ")
	if !c.rule(must, "The profile offers "+ucp.IdentityLinking, profile.Linking != nil, strings.TrimSuffix("it does not; "+warnings, "; "),
		"Add an entry of that name to ucp.capabilities.") {
		return
	}
	c.rule(should, "Nothing in that entry is ignored", warnings == "", warnings, "Correct or remove what is named.")
	c.profile(ctx, site, profile)

	resource, err := c.resolver.Resource(ctx, site)
	if err != nil {
		c.step("The protected-resource metadata can be read, and is this site's", err, "Publish the file for this very origin, with that origin as its resource.")
		return
	}
	b, err := c.resolver.Business(ctx, site)
	if _, unvouched := errors.AsType[*ucp.UnvouchedError](err); unvouched {
		// UCP does not demand this, but a careful platform does.
		c.rule(should, "An issuer on another origin vouches for the site", false, strings.TrimPrefix(err.Error(), "ucp: "),
			"Add the site to protected_resources in the issuer's metadata, or each platform must allow the pair by hand.")
		c.resolver.TrustIssuer = func(string, string) bool { return true }
		b, err = c.resolver.Business(ctx, site)
	}
	fix = metadataFix
	if resource == nil {
		fix = "If the server is hosted or elsewhere, publish /.well-known/oauth-protected-resource, which is missing. Otherwise: " + fix
	}
	if !c.step("The authorization server can be discovered, and its issuer matches byte for byte", err, fix) {
		return
	}
	c.rule(should, "The site has protected-resource metadata (RFC 9728)", b.Resource != nil, "it has none",
		"Serve /.well-known/oauth-protected-resource, naming the issuer in authorization_servers.")
	c.authorizationServer(b)
	c.probeEndpoints(ctx, b.Metadata)
	c.providers(ctx, b)
}

func (c *checker) authorizationServer(b *ucp.Business) {
	m := b.Metadata
	linking := b.Profile.Linking
	c.common(m)
	var unsupported []string
	for _, s := range linking.Scopes {
		if !slices.Contains(m.Scopes, s.Name) {
			unsupported = append(unsupported, s.Name)
		}
	}
	fix := "Add them to scopes_supported."
	if looksHosted(m.Issuer) {
		fix = "Ask the operator who hosts the business to add them, or for its two files as they are now."
	}
	c.rule(must, "scopes_supported has every scope of the profile", unsupported == nil, fmt.Sprintf("it lacks %q", unsupported), fix)
	c.rule(must, "The metadata has token_endpoint_auth_methods_supported", len(m.AuthMethods) > 0, "it is missing", "List how platforms authenticate.")
	c.rule(should, "Platforms can authenticate with a key", slices.Contains(m.AuthMethods, "private_key_jwt") || slices.Contains(m.AuthMethods, "tls_client_auth"),
		fmt.Sprintf("the methods are %q", m.AuthMethods), "Offer private_key_jwt or tls_client_auth.")

	// The proposal lets a business rely on other providers alone. The merged text does not.
	others := len(linking.Select(m.Issuer, nil))
	if linking.Form == ucp.Merged || others < len(linking.Providers) || others == 0 {
		if c.endpoint(must, "authorization_endpoint", m.AuthorizationEndpoint, "Offer direct OAuth, for buyers who use no listed provider.") {
			c.codeFlow(must, m)
		}
	}
}

func (c *checker) providers(ctx context.Context, b *ucp.Business) {
	linking := b.Profile.Linking
	others := linking.Select(b.Metadata.Issuer, nil)
	if linking.Form == ucp.Merged {
		c.rule(must, "The business does not list itself as a provider", len(others) == len(linking.Providers), "it does",
			"Remove that entry; direct OAuth needs none.")
	}
	if len(others) > 0 {
		c.lists(must, "grant_types_supported", b.Metadata.GrantTypes, ucp.GrantTypeJWTBearer, "Accept grants at the token endpoint (RFC 7523), and list the grant type.")
	}
	for _, p := range others {
		m, err := c.resolver.Metadata(ctx, p.AuthURL, linking.Form)
		if c.step(fmt.Sprintf("The auth_url of %s is its issuer, byte for byte", p.Name), err, "Set auth_url to the issuer in the provider's metadata.") {
			c.rule(must, fmt.Sprintf("The provider %s offers token exchange and keys", p.Name),
				slices.Contains(m.GrantTypes, ucp.GrantTypeTokenExchange) && m.JWKSURI != "", "its metadata lacks one of them",
				"Run `idp check "+p.AuthURL+"`, or list another provider.")
		}
	}
}
