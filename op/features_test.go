package op

import (
	"net/http/httptest"
	"net/url"
	"testing"

	"github.com/ucpidp/ucp-idp/storage"
)

// The library checks the grant types that there are today. It would route some others around its check.
func TestAuthenticationItselfChecksTheGrantType(t *testing.T) {
	s := &server{}
	site := &storage.Client{ID: "site", Business: "business", Public: true}
	for _, g := range providerFeatures.grantTypes {
		c := &call{
			issuer:   &issuer{features: &providerFeatures},
			endpoint: endpoint{route: routeToken},
			request:  httptest.NewRequestWithContext(t.Context(), "POST", routeToken, nil),
			form:     url.Values{"grant_type": {string(g.name)}},
		}
		if err := s.verifyClient(t.Context(), c, site); (err != nil) != g.platformsOnly {
			t.Errorf("a business's client got %v for %s", err, g.name)
		}
	}
}
