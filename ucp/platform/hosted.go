package platform

import (
	"context"
	"errors"
	"regexp"
	"strings"

	"github.com/ucpidp/ucp-idp/ucp"
)

// hostedIssuer splits an issuer that could be a hosted one into its provider's, without
// a final slash, and the prefix. The id after that is one plain segment of the path.
var hostedIssuer = regexp.MustCompile(`^((.+)/b/)[\w-]+$`)

// credentialsAtHost returns the platform's credentials at the provider that hosts a business's
// server, if one does. A business can name any issuer, so only the provider's own word counts:
// the issuer is below the provider's, and the provider's metadata says that it hosts those.
func (p *Platform) credentialsAtHost(ctx context.Context, business *ucp.Metadata) (_ Credentials, hosted bool, _ error) {
	match := hostedIssuer.FindStringSubmatch(business.Issuer)
	if match == nil || !endpointsAreBelow(business) {
		return Credentials{}, false, nil
	}
	prefix := match[1]
	var failure error
	for _, provider := range []string{match[2], match[2] + "/"} {
		c, known := p.cfg.Credentials(provider)
		if !known {
			continue
		}
		m, err := p.cfg.Resolver.Metadata(ctx, provider, ucp.Merged)
		if err == nil && m.HostedIssuerPrefix == prefix {
			return c, true, nil
		}
		failure = errors.Join(failure, err)
	}
	return Credentials{}, false, failure
}

// plainPath matches a path that no server reads as leading upwards.
var plainPath = regexp.MustCompile(`^(/[\w-]+)+$`)

// endpointsAreBelow reports whether every endpoint that would get the credentials is below the issuer.
func endpointsAreBelow(m *ucp.Metadata) bool {
	for _, endpoint := range []string{m.TokenEndpoint, m.RevocationEndpoint, m.PushedRequestEndpoint, m.DeviceAuthorizationEndpoint} {
		path, below := strings.CutPrefix(endpoint, m.Issuer)
		if endpoint != "" && (!below || !plainPath.MatchString(path)) {
			return false
		}
	}
	return true
}
