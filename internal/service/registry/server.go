package registry

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/ucp"
)

// maxServers is how many of a site's authorization_servers are tried.
const maxServers = 5

// A server is one of a site's authorization servers.
type server struct {
	*ucp.Metadata
	// vouches is set if it is on the site's origin, or lists the site.
	vouches bool
}

func (s server) takesGrants() bool { return slices.Contains(s.GrantTypes, ucp.GrantTypeJWTBearer) }

// rank orders servers: first by whether we can believe that it is the site's, and then by whether it takes grants.
func (s server) rank() int {
	switch {
	case s.vouches && s.takesGrants():
		return 3
	case s.vouches:
		return 2
	case s.takesGrants():
		return 1
	}
	return 0
}

// issuersOf returns the issuers that a site names. If it names the expected one, the others do not matter.
func issuersOf(site string, resource *ucp.ResourceMetadata, expected string) []string {
	switch {
	case resource == nil || len(resource.AuthorizationServers) == 0:
		return []string{site}
	case expected != "" && slices.Contains(resource.AuthorizationServers, expected):
		return []string{expected}
	}
	return resource.AuthorizationServers[:min(len(resource.AuthorizationServers), maxServers)]
}

// chooseServer returns the first of the best among a site's issuers. If none can be read, the error says why for each.
func chooseServer(ctx context.Context, resolver *ucp.Resolver, site string, issuers []string) (server, error) {
	read := make([]*ucp.Metadata, len(issuers))
	failures := make([]error, len(issuers))
	var group sync.WaitGroup // One that hangs must not use up the others' time.
	for i, issuer := range issuers {
		group.Go(func() { read[i], failures[i] = resolver.Metadata(ctx, issuer, ucp.Merged) })
	}
	group.Wait()

	var servers []server
	for _, m := range read {
		if m != nil {
			listsSite := slices.Contains(m.ProtectedResources, site) || slices.Contains(m.ProtectedResources, site+"/")
			servers = append(servers, server{Metadata: m, vouches: listsSite || urls.Origin(m.Issuer) == site})
		}
	}
	if len(servers) == 0 {
		return server{}, errors.Join(failures...)
	}
	return slices.MaxFunc(servers, func(a, b server) int { return a.rank() - b.rank() }), nil
}
