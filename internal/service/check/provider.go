package check

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/go-jose/go-jose/v4"

	"github.com/ucpidp/ucp-idp/internal/base/jwks"
	"github.com/ucpidp/ucp-idp/internal/base/outbound"
	"github.com/ucpidp/ucp-idp/ucp"
)

const metadataFix = "Serve RFC 8414 metadata, with /.well-known/oauth-authorization-server between the issuer's host and its path."

func (c *checker) provider(ctx context.Context, issuer string) {
	m, err := c.resolver.Metadata(ctx, issuer, ucp.Merged)
	if !c.step("The metadata can be discovered, and its issuer is this URL byte for byte", err, metadataFix) {
		return
	}
	c.endpoint(must, "authorization_endpoint", m.AuthorizationEndpoint, "Offer the authorization code flow, by which platforms link.")
	c.common(m)
	c.lists(must, "grant_types_supported", m.GrantTypes, ucp.GrantTypeTokenExchange, "Issue JWT grants by token exchange (RFC 8693), and list the grant type.")
	if c.endpoint(must, "jwks_uri", m.JWKSURI, "Publish the keys that sign grants.") {
		c.step("The JWKS holds public signing keys, and no private one", c.keys(ctx, m.JWKSURI), "Serve the public keys, and only those, at jwks_uri.")
	}
	c.codeFlow(must, m)
	c.probeEndpoints(ctx, m)
	c.endpoint(should, "device_authorization_endpoint", m.DeviceAuthorizationEndpoint, "Offer the device grant (RFC 8628), for agents that have no browser.")
	c.lists(should, "claims_supported", m.Claims, "email", "Put email and email_verified in grants where the buyer agrees, and list them.")
}

func (c *checker) keys(ctx context.Context, address string) error {
	body, _, err := outbound.Get(ctx, c.client, address)
	if err != nil {
		return err
	}
	keys, err := jwks.Parse(body)
	switch {
	case err != nil:
		return fmt.Errorf("%s %w", address, err)
	case slices.ContainsFunc(keys, func(k jose.JSONWebKey) bool { return !k.IsPublic() }):
		return errors.New("it publishes a private or shared key, which must now be replaced")
	}
	return nil
}
