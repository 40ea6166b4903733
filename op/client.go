package op

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/ucpidp/ucp-idp/consent"
	"github.com/ucpidp/ucp-idp/internal/base/request"
	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/service/clientdocs"
	"github.com/ucpidp/ucp-idp/internal/service/limit"
	"github.com/ucpidp/ucp-idp/storage"
)

// credentials are what a client presented, not yet verified.
type credentials struct {
	id        storage.ClientID
	secret    string
	assertion *assertion
}

var (
	errClientAuth = invalidClient("client authentication failed")
	errTwoMethods = invalidRequest("the client must authenticate in one way only")
)

// readTokenRequest refuses a grant type that no client has, which the library
// would blame on this client.
func readTokenRequest(c *call) error {
	if grant := oidc.GrantType(c.form.Get("grant_type")); grant != "" && !c.issuer.features.has(grant) {
		return refuse("unsupported_grant_type", "the metadata lists the grant types that are supported")
	}
	return readCredentials(c)
}

// readCredentials takes exactly one way of authenticating (RFC 6749 §2.3).
func readCredentials(c *call) error {
	id := c.form.Get("client_id")
	password := c.form.Get("client_secret")
	header := c.request.Header["Authorization"]
	if c.form.Has("client_assertion") || c.form.Has("client_assertion_type") {
		if password != "" || len(header) > 0 {
			return errTwoMethods
		}
		a, err := readAssertion(c)
		if err == nil {
			c.credentials = credentials{id: cmp.Or(storage.ClientID(id), a.Subject), assertion: a}
		}
		return err
	}
	if len(header) > 0 {
		user, pass, ok := c.request.BasicAuth()
		user, userErr := url.QueryUnescape(user)
		pass, passErr := url.QueryUnescape(pass)
		switch {
		case !ok || userErr != nil || passErr != nil || len(header) > 1:
			return invalidClient("the Authorization header must hold Basic credentials, form-encoded")
		case password != "":
			return errTwoMethods
		case id != "" && id != user:
			return invalidClient("client_id differs from the one in the Authorization header")
		}
		id = user
		password = pass
	}
	if id == "" {
		return invalidClient("client authentication is missing")
	}
	c.credentials = credentials{id: storage.ClientID(id), secret: password}
	return nil
}

// findClient returns the client of an id, or nil if there is none in good standing.
func (s *server) findClient(ctx context.Context, id storage.ClientID) (*storage.Client, error) {
	stored, err := s.Store.Client(ctx, id)
	if err != nil && !errors.Is(err, storage.ErrNotFound) {
		return nil, err
	}
	return s.currentClient(ctx, id, stored)
}

// currentClient is findClient for a caller who has already asked the store.
func (s *server) currentClient(ctx context.Context, id storage.ClientID, stored *storage.Client) (*storage.Client, error) {
	client, err := s.ClientDocs.Current(ctx, id, stored)
	if _, unfit := errors.AsType[clientdocs.Unfit](err); unfit {
		return nil, invalidClient("%v", err)
	} else if errors.Is(err, clientdocs.ErrBusy) {
		return nil, tryLater(http.StatusServiceUnavailable, 5, err.Error())
	}
	return client, err
}

// authenticate looks the client up and verifies it.
func (s *server) authenticate(ctx context.Context, c *call) error {
	client, err := s.findClient(ctx, c.credentials.id)
	if err != nil {
		return err
	}
	return s.verifyClient(ctx, c, client)
}

// verifyClient checks the credentials against a client, which may be nil.
// At the token endpoint it also checks the rate, the DPoP proof, and that the client may use the grant type.
func (s *server) verifyClient(ctx context.Context, c *call, client *storage.Client) error {
	var err error
	switch {
	case client == nil:
		err = errClientAuth
	case c.credentials.assertion != nil:
		client, err = s.verifyAssertion(ctx, c, client)
	default:
		err = s.checkSecret(client, c.credentials.secret)
	}
	if err != nil {
		return err
	}
	c.client = client
	info := request.From(ctx)
	info.Client = string(client.ID)
	if c.issuer.isHosted() && c.endpoint.route == routeToken {
		info.HostedToken = true
		info.Business = string(c.issuer.business.ID)
	}
	if err := c.issuer.admit(client, c.endpoint.route); err != nil {
		return err
	}
	if c.endpoint.route != routeToken {
		return nil
	}
	if err := s.limitRate(client); err != nil {
		return err
	}
	if err := s.verifyProof(ctx, c, ""); err != nil {
		return err
	}
	if client.NeedsDPoP() && c.thumbprint == "" {
		return invalidProof("this client must send a DPoP proof")
	}
	return c.mayUse(oidc.GrantType(c.form.Get("grant_type")))
}

func (s *server) checkSecret(client *storage.Client, presented string) error {
	const failed = "client authentication failed: "
	digest := secret.Digest(presented)
	switch {
	case client.Public && presented == "", secret.Equal(client.SecretDigest, digest):
		return nil
	case secret.Equal(client.FormerSecret, digest) && s.Store.Now().Before(client.FormerSecretEnds):
		return nil
	case client.Public:
		return invalidClient(failed + "this client is public, so it must send no secret")
	case client.SecretDigest == "":
		return invalidClient(failed + "this client must send a client_assertion, signed with its key")
	case presented == "":
		return invalidClient(failed + "this client must send its secret")
	case presented != strings.TrimSpace(presented):
		return invalidClient(failed + "the secret has a space or a line end around it")
	}
	return errClientAuth
}

// mayUse says why the authenticated client cannot use a grant type, if it cannot.
func (c *call) mayUse(name oidc.GrantType) error {
	switch {
	case c.issuer.features.allows(c.client, name):
		return nil
	case c.client.SelfRegistered:
		return refuse("unauthorized_client", "a client that registered itself cannot use this grant type")
	}
	return refuse("unauthorized_client", "%v", consent.ErrNotPlatform)
}

func (s *server) limitRate(client *storage.Client) error {
	perSecond := cmp.Or(client.RateLimit, s.RateLimit)
	if perSecond <= 0 || s.rates.Allow(string(client.ID), s.Store.Now(), float64(perSecond), perSecond) {
		return nil
	}
	s.Limits.Count(limit.TokenByPlatform)
	reason := fmt.Sprintf("this client may make %d token requests a second", perSecond)
	return tryLater(http.StatusTooManyRequests, 1, reason)
}
