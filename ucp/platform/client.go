package platform

import (
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/ucpidp/ucp-idp/ucp/internal/fetch"
)

// Client returns an HTTP client that sends the source's token, and acts on the
// business's challenges: after invalid_token it gets a new token, after
// insufficient_scope one with the scopes named, and it then repeats the request
// once. Its errors wrap those of Token.
//
// It refuses any request, or redirect, to an origin that is neither the site
// nor among the protected_resources of the site's issuer.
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
	resp, sent, err := t.send(req)
	if err != nil || req.Body != nil && req.GetBody == nil {
		return resp, err
	}
	switch code := challenge(resp, "error"); {
	case resp.StatusCode == http.StatusUnauthorized && code == "invalid_token":
		err = t.source.expire(sent, false)
	case resp.StatusCode == http.StatusForbidden && code == "insufficient_scope":
		scopes := strings.Fields(challenge(resp, "scope"))
		t.source.Require(scopes...)
		if l, _ := t.source.buyer.find(holding(sent)); len(without(scopes, l.Scopes)) == 0 {
			err = t.source.expire(sent, true) // It has the scopes, so its sign-in no longer meets their policy.
		}
	default:
		return resp, nil
	}
	resp.Body.Close()
	if req = req.Clone(req.Context()); err == nil && req.GetBody != nil {
		req.Body, err = req.GetBody()
	}
	if err != nil {
		return nil, err
	}
	resp, _, err = t.send(req)
	return resp, err
}

func (t *transport) send(req *http.Request) (resp *http.Response, sent string, err error) {
	if sent, err = t.tokenFor(req); err != nil {
		if req.Body != nil {
			req.Body.Close()
		}
		return nil, "", err
	}
	req = req.Clone(req.Context())
	req.Header.Set("Authorization", "Bearer "+sent)
	resp, err = t.base.RoundTrip(req)
	return resp, sent, err
}

func (t *transport) tokenFor(req *http.Request) (string, error) {
	p := t.source.buyer.p
	b, err := p.cfg.Resolver.Business(req.Context(), t.source.site)
	if err != nil {
		return "", err
	}
	origin := fetch.Origin(req.URL.String())
	listed := slices.ContainsFunc(b.Metadata.ProtectedResources, func(r string) bool { return fetch.Origin(r) == origin })
	if _, insecure := p.client.Check(origin); insecure != nil || origin != b.Site && !listed {
		return "", fmt.Errorf("platform: the token for %s is not sent to %s", b.Site, origin)
	}
	token, err := t.source.token(req.Context())
	if err != nil {
		return "", err
	}
	return token.AccessToken, nil
}

// expire stops a token from being used again. A chained one is kept, so that
// Unlink still revokes it. A direct one is refreshed, unless that cannot help.
func (s *Source) expire(token string, beyondRefresh bool) error {
	l, ok := s.buyer.find(holding(token))
	if !ok {
		return nil
	}
	if l.Spent = true; beyondRefresh {
		l.RefreshToken = ""
	}
	return s.buyer.replace(holding(token), l)
}
