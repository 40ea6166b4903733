package op

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/ucpidp/ucp-idp/consent"
	"github.com/ucpidp/ucp-idp/internal/base/request"
	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/internal/service/limit"
	"github.com/ucpidp/ucp-idp/internal/service/words"
	"github.com/ucpidp/ucp-idp/storage"
)

// Bounds on what a stranger can make the IdP store.
const (
	maxState = 4096
	maxHint  = 512
)

var errTooManyRequests = tryLater(http.StatusTooManyRequests, 5, "too many requests are being started; try again shortly")

// identify finds the client and returns its redirect URI. Until both are
// certain, an error must not be redirected (RFC 6749 §4.1.2.1).
func (s *server) identify(ctx context.Context, c *call) (string, error) {
	client, err := s.findClient(ctx, storage.ClientID(c.form.Get("client_id")))
	if err != nil {
		return "", err
	} else if client == nil {
		return "", invalidRequest("client_id is missing, unknown or disabled")
	}
	c.client = client
	request.From(ctx).Client = string(client.ID)
	if err := c.issuer.admit(client, c.endpoint.route); err != nil {
		return "", err
	}
	if c.pushed, err = s.bringPushed(ctx, c); err != nil {
		return "", err
	}
	if c.pushed != nil {
		return c.pushed.RedirectURI, nil
	}
	return c.form.Get("redirect_uri"), checkRedirect(c)
}

// admitStranger limits the requests that anybody can have stored. They expire, so their number stays bounded.
func (s *server) admitStranger(ctx context.Context) error {
	if s.Limits.Allow(limit.StartByNetwork, request.From(ctx).Network()) && s.Limits.Allow(limit.StartByStrangers, "") {
		return nil
	}
	return errTooManyRequests
}

// admitState is for a request that a client sends itself. One that authenticates is kept apart from strangers,
// and has a limit only if anybody could have made that client.
func (s *server) admitState(ctx context.Context, c *call) error {
	switch {
	case c.client.Public:
		return s.admitStranger(ctx)
	case !c.client.Unverified(), s.Limits.Allow(limit.StartByClient, string(c.client.ID)) && s.Limits.Allow(limit.StartByClients, ""):
		return nil
	}
	return errTooManyRequests
}

func checkRedirect(c *call) error {
	uri := c.form.Get("redirect_uri")
	switch {
	case urls.MatchRedirect(c.client.RedirectURIs, uri):
		return nil
	case uri == "":
		return invalidRequest("redirect_uri is missing")
	}
	for _, registered := range c.client.RedirectURIs {
		if difference := urls.NearMiss(registered, uri); difference != "" {
			return invalidRequest("redirect_uri is not registered for this client; it differs from one that is in %s", difference)
		}
	}
	return invalidRequest("redirect_uri is not registered for this client")
}

// consentPage has the languages in its address, which every page on the way to it passes on.
func (s *server) consentPage(a *storage.Authorization) string {
	return s.Issuer.URL("/consent/"+a.ID) + localesQuery("?", a.Locales)
}

func localesQuery(separator, locales string) string {
	if locales == "" {
		return ""
	}
	return separator + "ui_locales=" + url.QueryEscape(locales)
}

// localesOf keeps the tags of ui_locales that can be read. The rest is no error (OpenID Connect Core §3.1.2.1).
func localesOf(c *call) string {
	var tags []string
	for _, tag := range words.ParseWish(c.form.Get("ui_locales")) {
		tags = append(tags, tag.String())
	}
	return strings.Join(tags, " ")
}

// authorize stores the request and returns where the browser goes next: to the
// consent page, or back to the client with an error.
func (s *server) authorize(ctx context.Context, c *call) (string, error) {
	if c.pushed != nil {
		return s.consentPage(c.pushed), nil
	}
	a, err := s.parseAuthorization(ctx, c)
	if err == nil {
		if err := s.admitStranger(ctx); err != nil {
			return "", err
		}
		err = s.Store.AddAuthorization(ctx, a)
	}
	if err == nil {
		return s.consentPage(a), nil
	}
	if c.client.Unverified() { // Anybody could use such a client to send buyers anywhere (RFC 9700 §4.11.2).
		return "", err
	}
	r := refusalFor(c, err)
	params := url.Values{"error": {r.Code}, "error_description": {r.Description}}
	response := urls.NewResponse(c.form.Get("redirect_uri"), c.issuer.String(), c.form.Get("state"), params)
	if wantsFormPost(c) && s.Respond != nil {
		response.FormPost = true
		return "", &postedRefusal{response}
	}
	return response.URL(), nil
}

// wantsFormPost reports whether the client asks for form_post, at a URI to which a browser can post.
func wantsFormPost(c *call) bool {
	uri := c.form.Get("redirect_uri")
	return c.form.Get("response_mode") == "form_post" && (strings.HasPrefix(uri, "https://") || strings.HasPrefix(uri, "http://"))
}

// parseAuthorization reads a request for the code flow.
func (s *server) parseAuthorization(ctx context.Context, c *call) (*storage.Authorization, error) {
	get := c.form.Get
	switch {
	case c.form.Has("request"):
		return nil, refuse("request_not_supported", "request objects are not supported")
	case c.form.Has("request_uri"):
		return nil, refuse("request_uri_not_supported", "request_uri must come from a pushed request")
	case get("response_type") == "":
		return nil, invalidRequest("response_type is missing")
	case get("response_type") != "code":
		return nil, refuse("unsupported_response_type", "response_type must be code")
	case c.form.Has("response_mode") && get("response_mode") != "query" && !wantsFormPost(c):
		return nil, invalidRequest("response_mode must be query or, for an HTTP redirect_uri, form_post")
	case c.form.Has("dpop_jkt") && !digestForm.MatchString(get("dpop_jkt")):
		return nil, invalidRequest("dpop_jkt must be a SHA-256 thumbprint")
	case len(get("state")) > maxState:
		return nil, invalidRequest("state is longer than %d bytes", maxState)
	}
	if err := checkChallenge(c.form); err != nil {
		return nil, err
	}
	a, err := s.parseLinking(ctx, c)
	if err != nil {
		return nil, err
	}
	a.FormPost = wantsFormPost(c)
	a.RedirectURI = get("redirect_uri")
	a.State = get("state")
	a.Challenge = get("code_challenge")
	a.Thumbprint = get("dpop_jkt")
	if c.form.Has("id_token_hint") {
		hint, ok := s.readIDToken(get("id_token_hint"))
		if !ok || hint.Audience[0] != a.Client || c.issuer.isHosted() {
			return nil, invalidRequest("id_token_hint is not an ID token of this client")
		}
		a.Subject = hint.Subject
	}
	if err := parsePrompt(get("prompt"), a); err != nil {
		return nil, err
	}
	if a.Silent && c.client.Unverified() {
		return nil, refuse("consent_required", "the buyer must see every request of an unverified client, so prompt cannot be none")
	}
	return a, nil
}

// parseLinking reads what a client asks of the buyer, by whichever flow.
func (s *server) parseLinking(ctx context.Context, c *call) (a *storage.Authorization, err error) {
	now := s.Store.Now()
	a = &storage.Authorization{
		ID:        secret.New(""),
		Client:    c.client.ID,
		Nonce:     c.form.Get("nonce"),
		LoginHint: c.form.Get("login_hint"),
		Locales:   localesOf(c),
		Expires:   now.Add(authorizationLife),
	}
	if len(a.Nonce) > maxHint || len(a.LoginHint) > maxHint {
		return nil, invalidRequest("nonce or login_hint is longer than %d bytes", maxHint)
	}
	if a.Scopes, err = parseScopes(c.form.Get("scope")); err != nil {
		return nil, err
	}
	if a.Demand, err = parseDemand(c.form); err != nil {
		return nil, err
	}
	a.Demand.Asked = now
	if c.issuer.isHosted() {
		return a, c.aimAtBusiness(a)
	}
	a.Businesses, err = s.resolveResources(ctx, c)
	return a, err
}

// aimAtBusiness makes a request to a hosted server one for that business alone. It drops
// the scopes that the business does not have, such as offline_access.
func (c *call) aimAtBusiness(a *storage.Authorization) error {
	b := c.issuer.business
	resource, err := c.resource()
	if err != nil {
		return err
	}
	wanted := ucpScopes(a.Scopes)
	a.Scopes = slices.DeleteFunc(slices.Clone(wanted), func(scope string) bool { return !slices.Contains(b.Scopes, scope) })
	if len(wanted) > 0 && len(a.Scopes) == 0 {
		return refuse("invalid_scope", "the business has none of these scopes; its metadata lists those that it has")
	}
	a.Businesses = []storage.BusinessID{b.ID}
	a.Hosted = storage.Hosted{Business: b.ID, Resource: resource, KeepGranted: c.form.Get("include_granted_scopes") == "true"}
	a.Demand = consent.WithPolicies(a.Demand, b, a.Scopes)
	return nil
}

func (s *server) resolveResources(ctx context.Context, c *call) (ids []storage.BusinessID, _ error) {
	switch n := len(c.form["resource"]); {
	case n > consent.MaxBusinesses:
		return nil, invalidRequest("a request may name at most %d businesses", consent.MaxBusinesses)
	case n > 0 && !c.client.IsPlatform():
		return nil, refuse("invalid_target", "%v", consent.ErrNotPlatform)
	}
	for i, name := range c.form["resource"] {
		b, err := s.Store.FindTarget(ctx, name)
		switch {
		case errors.Is(err, storage.ErrAmbiguous):
			return nil, refuse("invalid_target", "resource %d: %v", i+1, consent.ErrAmbiguousTarget)
		case errors.Is(err, storage.ErrNotFound) || err == nil && b.Disabled:
			return nil, refuse("invalid_target", "resource %d: %v", i+1, consent.ErrUnknownTarget)
		case err != nil:
			return nil, err
		case !slices.Contains(ids, b.ID):
			ids = append(ids, b.ID)
		}
	}
	return ids, nil
}

// parsePrompt follows OpenID Connect Core §3.1.2.1.
func parsePrompt(param string, a *storage.Authorization) error {
	prompts := strings.Fields(param)
	for _, prompt := range prompts {
		switch prompt {
		case "none":
			a.Silent = true
		case "login":
			a.Demand.MaxAge = new(int64)
		case "consent", "select_account": // The consent page offers to switch accounts.
			a.AskConsent = true
		default:
			return invalidRequest("prompt may be none, login, consent or select_account")
		}
	}
	if a.Silent && len(prompts) > 1 {
		return invalidRequest("prompt none cannot be combined with another value")
	}
	return nil
}
