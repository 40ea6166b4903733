package op

import (
	"context"
	"errors"
	"math"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/ucpidp/ucp-idp/consent"
	"github.com/ucpidp/ucp-idp/internal/base/acr"
	"github.com/ucpidp/ucp-idp/internal/base/request"
	"github.com/ucpidp/ucp-idp/internal/base/secret"
)

// pollInterval is the seconds that a client should leave between two tries.
const pollInterval = 5

// exchange trades a platform's access token for a grant to one business (RFC 8693 §2).
func (s *server) exchange(ctx context.Context, c *call) (*grantResponse, error) {
	bound, known := c.exchange.Binding()
	if known && !c.holds(bound) {
		return nil, errProofNeeded
	}
	permit, err := s.Consents.Decide(ctx, c.exchange)
	if err != nil {
		return nil, s.exchangeRefusal(err)
	}
	return s.signGrant(ctx, permit, bound) // Only Decide can make a Permit.
}

// openExchange authenticates the client from the same read that decides the
// exchange, which makes it one round trip to the store.
func (s *server) openExchange(ctx context.Context, c *call) error {
	request.From(ctx).Exchange = true
	req, malformed := parseExchange(c.form)
	req.Client = c.credentials.id
	var err error
	if c.exchange, err = s.Consents.Open(ctx, req); err != nil {
		return err
	}
	if b := c.exchange.Business(); b != nil {
		request.From(ctx).Business = string(b.ID)
	}
	client, err := s.currentClient(ctx, req.Client, c.exchange.Client())
	if err != nil {
		return err
	}
	if err := s.verifyClient(ctx, c, client); err != nil {
		return err
	}
	return malformed
}

func parseExchange(form url.Values) (req consent.Request, err error) {
	resource := form["resource"]
	audience := form["audience"]
	several := func(targets []string) bool {
		return slices.ContainsFunc(targets, func(t string) bool { return t != targets[0] })
	}
	switch requested := form.Get("requested_token_type"); {
	case !form.Has("subject_token"):
		return req, invalidRequest("subject_token is missing")
	case form.Get("subject_token_type") != string(oidc.AccessTokenType):
		return req, invalidRequest("subject_token_type must be %s", oidc.AccessTokenType)
	case requested != "" && requested != string(oidc.JWTTokenType):
		return req, invalidRequest("requested_token_type must be %s", oidc.JWTTokenType)
	case form.Has("actor_token") || form.Has("actor_token_type"):
		return req, invalidRequest("actor_token is not supported")
	case several(resource) || several(audience):
		return req, refuse("invalid_target", "a grant is for one business; send one request for each")
	case len(resource) > 1 || len(audience) > 1:
		return req, invalidRequest("resource or audience is repeated")
	case len(resource)+len(audience) == 0:
		return req, invalidRequest("resource or audience must name a business")
	case len(resource)+len(audience) == 2 && resource[0] != audience[0]:
		return req, invalidRequest("resource and audience must be identical")
	}
	req.Token = secret.Digest(form.Get("subject_token"))
	req.Target = slices.Concat(resource, audience)[0]
	if req.Scopes, err = parseScopes(form.Get("scope")); err != nil {
		return req, err
	}
	req.Scopes = slices.DeleteFunc(req.Scopes, func(scope string) bool { return slices.Contains(openIDScopes, scope) })
	if req.Demand, err = parseDemand(form); err == nil && form.Has("acr_values") && req.Demand.ACR == "" {
		err = invalidRequest("acr_values must hold one of %s", strings.Join(acr.All(), ", "))
	}
	return req, err
}

var openIDScopes = consent.OpenIDScopes()

func (s *server) exchangeRefusal(err error) error {
	if pending, ok := errors.AsType[*consent.Pending](err); ok {
		link := s.Issuer.URL("/approve/" + pending.Approval)
		// Some clients print nothing but the description. The link comes last, so that no punctuation follows it.
		r := refuse(consent.ErrorCode(err), "%v; repeat it once the buyer has answered at %s", err, link)
		r.InteractionURI = link
		r.URI = link
		r.Interval = pollInterval
		r.ExpiresIn = int(math.Ceil(pending.Remaining.Seconds()))
		return r
	}
	if errors.Is(err, consent.ErrTooManyApprovals) {
		return tryLater(http.StatusTooManyRequests, 60, err.Error())
	}
	if code := consent.ErrorCode(err); code != "" {
		return refuse(code, "%v", err)
	}
	return err
}
