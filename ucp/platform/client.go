package platform

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/ucpidp/ucp-idp/ucp"
	"github.com/ucpidp/ucp-idp/ucp/internal/fetch"
)

// Client returns an HTTP client that sends the source's token, and acts on the
// business's challenges: after invalid_token it gets a new token, after
// insufficient_scope one with the scopes named, and it then repeats the request
// once, if its body can be sent again. Its errors wrap those of Token.
//
// It follows a challenge's resource_metadata to another server, if that vouches for the site.
// If the site's own documents lead to no server, it sends the first request without a token to get one.
//
// It refuses any request, or redirect, to an origin that is not the site, that of
// an endpoint in its profile, or among the protected_resources of its issuer.
func (s *Source) Client() *http.Client {
	client := http.Client{}
	if base := s.buyer.p.client.HTTP; base != nil {
		client = *base
	}
	if client.Transport == nil {
		client.Transport = http.DefaultTransport
	}
	client.Transport = &transport{s, client.Transport}
	return &client
}

type transport struct {
	source *Source
	base   http.RoundTripper
}

var challengeParam = regexp.MustCompile(`([\w-]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,]*))`)

// challenge returns a parameter of a response's WWW-Authenticate header.
func challenge(resp *http.Response, name string) string {
	for _, match := range challengeParam.FindAllStringSubmatch(strings.Join(resp.Header.Values("WWW-Authenticate"), ", "), -1) {
		if strings.EqualFold(match[1], name) {
			return match[2] + match[3]
		}
	}
	return ""
}

func (t *transport) RoundTrip(req *http.Request) (*http.Response, error) {
	if err := t.checkOrigin(req); err != nil {
		closeBody(req)
		return nil, err
	}
	resp, sent, err := t.sendFirst(req)
	if err != nil {
		return nil, err
	}
	redirected := t.source.follow(req, resp)
	holding := func(l Link) bool { return l.AccessToken == sent }
	narrow := resp.StatusCode == http.StatusForbidden && challenge(resp, "error") == "insufficient_scope"
	switch {
	case redirected:
		narrow = false
	case sent == "":
		return resp, nil
	case narrow:
		l, _ := t.source.buyer.find(holding)
		t.source.note(strings.Fields(challenge(resp, "scope")), l)
	case resp.StatusCode == http.StatusUnauthorized && challenge(resp, "error") == "invalid_token":
		err = t.source.buyer.update(holding, func(l *Link) { l.Spent = true })
	default:
		return resp, nil
	}
	if err == nil && req.GetBody == nil && req.Body != nil && req.Body != http.NoBody {
		return resp, nil // The body cannot be sent again.
	}
	resp.Body.Close()
	if req = req.Clone(req.Context()); err == nil && req.GetBody != nil {
		req.Body, err = req.GetBody()
	}
	if err != nil {
		return nil, err
	}
	resp, _, err = t.send(req, narrow)
	return resp, err
}

// sendFirst sends a request with the token or, for a site that names no server, without one.
func (t *transport) sendFirst(req *http.Request) (resp *http.Response, sent string, err error) {
	if t.source.namesNoServer(req.Context()) {
		resp, err = t.base.RoundTrip(req)
		return resp, "", err
	}
	return t.send(req, false)
}

func (s *Source) namesNoServer(ctx context.Context) bool {
	s.mu.Lock()
	hasHadToken := s.last.ID != ""
	s.mu.Unlock()
	if hasHadToken {
		return false
	}
	if resource, err := s.buyer.p.cfg.Resolver.Resource(ctx, s.site); err != nil || resource != nil {
		return false
	}
	_, err := s.business(ctx)
	status, unserved := errors.AsType[*ucp.StatusError](err)
	return unserved && status.Status == http.StatusNotFound && strings.HasSuffix(status.URL, "/openid-configuration")
}

// follow takes up a challenge's resource_metadata, and reports whether that leads to another server than before.
func (s *Source) follow(req *http.Request, resp *http.Response) bool {
	address := challenge(resp, "resource_metadata")
	isChallenge := resp.StatusCode == http.StatusUnauthorized || resp.StatusCode == http.StatusForbidden
	if !isChallenge || fetch.Origin(address) != fetch.Origin(req.URL.String()) {
		return false
	}
	named, err := s.buyer.p.cfg.Resolver.BusinessAt(req.Context(), s.site, address)
	if err != nil || !covers(named.Resource.Resource, req.URL) {
		return false
	}
	if !declares(named, fetch.Origin(address)) { // An origin that only the present issuer lists has no say.
		return false
	}
	if before, err := s.business(req.Context()); err == nil && before.Metadata.Issuer == named.Metadata.Issuer {
		return false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.resourceMetadata.Store(&address)
	s.last = Link{}
	return true
}

// declares reports whether an origin is a business's site, or that of an endpoint in its profile.
func declares(b *ucp.Business, origin string) bool {
	return origin == b.Site || slices.ContainsFunc(b.Profile.Endpoints, func(endpoint string) bool { return fetch.Origin(endpoint) == origin })
}

// covers reports whether a request is for a resource, or for something below it (RFC 9728 §3.3).
func covers(resource string, requested *url.URL) bool {
	u, err := url.Parse(resource)
	return err == nil && strings.HasPrefix(requested.Path+"/", strings.TrimSuffix(u.Path, "/")+"/")
}

func closeBody(req *http.Request) {
	if req.Body != nil {
		req.Body.Close()
	}
}

// note records what a business found wanting in a link's token. If that had the
// scopes, its sign-in no longer meets their policy.
func (s *Source) note(scopes []string, l Link) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.lack = lack{scopes: scopes[:min(len(scopes), maxDemanded)], signIn: len(without(scopes, l.Scopes)) == 0}
}

// maxDemanded bounds the scopes that are taken from one challenge.
const maxDemanded = 100

func (t *transport) send(req *http.Request, makeUp bool) (resp *http.Response, sent string, err error) {
	authorized := req.Clone(req.Context())
	if sent, err = t.authorize(authorized, makeUp); err != nil {
		closeBody(req)
		return nil, "", err
	}
	resp, err = t.base.RoundTrip(authorized)
	return resp, sent, err
}

// authorize adds the token to a request, with a proof if it is bound, and returns it.
func (t *transport) authorize(req *http.Request, makeUp bool) (token string, _ error) {
	l, err := t.source.link(req.Context(), makeUp)
	if err != nil {
		return "", err
	}
	req.Header.Set("Authorization", l.scheme()+" "+l.AccessToken)
	if !l.Bound {
		return l.AccessToken, nil
	}
	issuer, err := t.source.buyer.p.discover(req.Context(), l.Issuer, false)
	if err != nil {
		return "", err
	}
	if issuer.DPoPKey == nil {
		return "", fmt.Errorf("platform: the token from %s is bound to a key, and the credentials have no DPoPKey", l.Issuer)
	}
	proof, err := proofFor(issuer.DPoPKey, proved{method: cmp.Or(req.Method, http.MethodGet), url: req.URL.String(), accessToken: l.AccessToken})
	req.Header.Set("DPoP", proof)
	return l.AccessToken, err
}

func (t *transport) checkOrigin(req *http.Request) error {
	p := t.source.buyer.p
	origin := fetch.Origin(req.URL.String())
	if _, err := p.client.Check(origin); err != nil {
		return fmt.Errorf("platform: %w", err)
	}
	if origin == fetch.Origin(t.source.site) {
		return nil
	}
	profile, err := p.cfg.Resolver.Profile(req.Context(), t.source.site)
	if err != nil || declares(&ucp.Business{Profile: profile}, origin) {
		return err
	}
	b, err := t.source.business(req.Context())
	if err == nil && !slices.ContainsFunc(b.Metadata.ProtectedResources, func(listed string) bool { return fetch.Origin(listed) == origin }) {
		err = fmt.Errorf("platform: the token for %s is not sent to %s", b.Site, origin)
	}
	return err
}
