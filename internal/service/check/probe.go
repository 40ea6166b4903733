package check

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/ucpidp/ucp-idp/ucp"
)

// A probe is a request that a working endpoint refuses, and that changes nothing.
type probe struct {
	name, address, method, form string
	// answers are the statuses that show the endpoint to be there.
	answers func(status int) bool
}

// isRefusal leaves out the statuses by which a server says that it has no such endpoint.
func isRefusal(status int) bool {
	missing := []int{http.StatusNotFound, http.StatusMethodNotAllowed, http.StatusGone}
	return status/100 == 4 && !slices.Contains(missing, status)
}

func isSuccessOrRefusal(status int) bool { return status == http.StatusOK || isRefusal(status) }

// isPage also admits a redirect, as to a sign-in page.
func isPage(status int) bool { return status/100 == 3 || isSuccessOrRefusal(status) }

func (c *checker) probeEndpoints(ctx context.Context, m *ucp.Metadata) {
	const nobody = "client_id=idp-check"
	for _, p := range []probe{
		{"authorization_endpoint", m.AuthorizationEndpoint, http.MethodGet, "", isPage},
		{"token_endpoint", m.TokenEndpoint, http.MethodPost, nobody + "&grant_type=authorization_code&code=none", isRefusal},
		{"revocation_endpoint", m.RevocationEndpoint, http.MethodPost, nobody + "&token=none", isSuccessOrRefusal},
		{"introspection_endpoint", m.IntrospectionEndpoint, http.MethodPost, nobody + "&token=none", isSuccessOrRefusal},
		{"pushed_authorization_request_endpoint", m.PushedRequestEndpoint, http.MethodPost, nobody, isRefusal},
		{"device_authorization_endpoint", m.DeviceAuthorizationEndpoint, http.MethodPost, nobody, isRefusal},
		{"jwks_uri", m.JWKSURI, http.MethodGet, "", func(status int) bool { return status == http.StatusOK }},
	} {
		if secure(p.address) {
			err := c.send(ctx, p)
			c.rule(must, "The "+p.name+" answers", err == nil, fmt.Sprint(err), "Serve the endpoint at that URL, or correct the metadata.")
		}
	}
}

func (c *checker) send(ctx context.Context, p probe) error {
	req, err := http.NewRequestWithContext(ctx, p.method, p.address, strings.NewReader(p.form))
	if err != nil {
		return err
	}
	if p.form != "" {
		req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	resp, err := c.client.Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if !p.answers(resp.StatusCode) {
		return fmt.Errorf("a %s to %s, from an unknown client, got %d", p.method, p.address, resp.StatusCode)
	}
	return nil
}
