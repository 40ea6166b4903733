package op

import (
	"context"
	"errors"
	"net/url"
	"slices"

	"github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/ucpidp/ucp-idp/internal/request"
	"github.com/ucpidp/ucp-idp/internal/secret"
	"github.com/ucpidp/ucp-idp/storage"
)

// credentials are what a client presented, not yet verified.
type credentials struct {
	id     storage.ClientID
	secret string
}

var errClientAuth = invalidClient("client authentication failed")

// readTokenRequest refuses a grant type that no client has, which the library
// would blame on this client.
func readTokenRequest(c *call) error {
	if grant := oidc.GrantType(c.form.Get("grant_type")); grant != "" && !slices.Contains(platformGrants, grant) {
		return refuse("unsupported_grant_type", "the metadata lists the grant types that are supported")
	}
	return readCredentials(c)
}

// readCredentials takes exactly one way of authenticating (RFC 6749 §2.3).
func readCredentials(c *call) error {
	id, password := c.form.Get("client_id"), c.form.Get("client_secret")
	if header := c.request.Header["Authorization"]; len(header) > 0 {
		user, pass, ok := c.request.BasicAuth()
		user, userErr := url.QueryUnescape(user)
		pass, passErr := url.QueryUnescape(pass)
		switch {
		case !ok || userErr != nil || passErr != nil || len(header) > 1:
			return invalidClient("the Authorization header must hold Basic credentials, form-encoded")
		case password != "":
			return invalidRequest("the client must authenticate in one way only")
		case id != "" && id != user:
			return invalidClient("client_id differs from the one in the Authorization header")
		}
		id, password = user, pass
	}
	if id == "" {
		return invalidClient("client authentication is missing")
	}
	c.credentials = credentials{id: storage.ClientID(id), secret: password}
	return nil
}

// authenticate looks the client up and verifies it.
func (s *server) authenticate(ctx context.Context, c *call) error {
	client, err := s.Store.Client(ctx, c.credentials.id)
	if err != nil && !errors.Is(err, storage.ErrNotFound) {
		return err
	}
	return s.verifyClient(ctx, c, client)
}

// verifyClient checks the credentials against a client, which may be nil.
func (s *server) verifyClient(ctx context.Context, c *call, client *storage.Client) error {
	switch presented := c.credentials; {
	case client == nil || client.Disabled:
		return errClientAuth
	case client.Public:
		if presented.secret != "" {
			return errClientAuth
		}
	case !secret.Equal(client.SecretDigest, secret.Digest(presented.secret)):
		return errClientAuth
	}
	c.client, request.From(ctx).Client = client, string(client.ID)
	return nil
}
