package op

import (
	"slices"
	"strings"

	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/storage"
)

// resource returns the audience that a client asks of a hosted server (RFC 8707), or "" if it asks for none.
func (c *call) resource() (string, error) {
	asked := slices.Compact(slices.Clone(c.form["resource"]))
	if len(asked) == 0 {
		return "", nil
	}
	sites := c.issuer.business.Sites()
	site := urls.Origin(asked[0])
	switch resource := asked[0]; {
	case len(asked) > 1:
		return "", refuse("invalid_target", "a token is for one resource")
	case urls.CheckEndpoint(resource) != nil || strings.Contains(resource, "#") || !slices.Contains(sites, site):
		return "", refuse("invalid_target", "resource must be a URL on the business's site, %s, with no fragment", strings.Join(sites, " or "))
	case resource == site+"/": // URL parsers add that slash to an origin.
		return site, nil
	default:
		return resource, nil
	}
}

// checkResource lets a token request repeat the resource of its authorization, or name one if that had none.
func (c *call) checkResource(authorized storage.Hosted) error {
	if !c.issuer.isHosted() {
		return nil
	}
	resource, err := c.resource()
	if err == nil && resource != "" && authorized.Resource != "" && resource != authorized.Resource {
		return refuse("invalid_target", "resource differs from the one in the authorization request")
	}
	return err
}
