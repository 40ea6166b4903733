package clientdocs

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/jwks"
	"github.com/ucpidp/ucp-idp/internal/base/outbound"
	"github.com/ucpidp/ucp-idp/internal/base/request"
	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/internal/service/limit"
	"github.com/ucpidp/ucp-idp/storage"
)

// This file follows draft-ietf-oauth-client-id-metadata-document: a platform's
// client_id is the URL of a document that describes it. The store is the cache.

const (
	maxDocument = 16 << 10
	// unlinkedLife is how long a platform is remembered that no buyer has linked.
	unlinkedLife = 2 * time.Hour
)

// Current returns a client as it is now, given what the store has for its id,
// which may be nil. For a URL that takes reading its document, unless the stored
// copy is fresh. It returns nil for a client that does not exist or is disabled.
func (s *Service) Current(ctx context.Context, id storage.ClientID, stored *storage.Client) (*storage.Client, error) {
	now := s.Store.Now()
	switch {
	case stored != nil && stored.Disabled:
		return nil, nil
	case !strings.Contains(string(id), "://"):
		return stored, nil
	case !s.trusts(id):
		return nil, nil
	case stored != nil && now.Before(stored.Stale):
		return stored, nil
	}
	// Strangers choose unknown URLs, and must not use up the fetches of linked platforms.
	linked := stored != nil && stored.Expires.IsZero()
	if !linked && (!s.Limits.Allow(limit.DocumentByNetwork, request.From(ctx).Network()) || !s.Limits.Allow(limit.DocumentByAll, "")) {
		return nil, ErrBusy
	}
	fetched, err, _ := s.fetching.Do(string(id), func() (any, error) {
		if !s.Limits.Allow(limit.DocumentByClient, string(id)) {
			return nil, ErrBusy
		}
		return s.fetchDocument(context.WithoutCancel(ctx), id)
	})
	if c, ok := fetched.(*storage.Client); ok && err == nil && !c.Disabled {
		return c, nil
	}
	if linked && errors.Is(err, errUnfetched) { // Its tokens are good, and it should keep them.
		return nil, ErrBusy
	}
	return nil, err
}

var errUnfetched = Unfit("names a document that could not be fetched with status 200 and no redirect")

func (s *Service) trusts(id storage.ClientID) bool {
	u, err := url.Parse(string(id))
	return err == nil && slices.ContainsFunc(s.TrustedHosts, func(host string) bool {
		return host == "*" || strings.EqualFold(host, u.Hostname()) || strings.EqualFold(host, u.Host)
	})
}

var maxAge = regexp.MustCompile(`(?i)(?:^|[ ,])max-age=(\d{1,9})`)

func (s *Service) fetchDocument(ctx context.Context, id storage.ClientID) (*storage.Client, error) {
	if err := checkClientURL(string(id)); err != nil {
		return nil, Unfit(err.Error())
	}
	// An ID token's audience is the client_id, and must never be a business's issuer.
	if b, err := s.Store.ResolveBusiness(ctx, string(id)); err == nil && b != nil {
		return nil, Unfit("is the issuer of a business")
	} else if errors.Is(err, storage.ErrUnavailable) {
		return nil, err
	}
	body, header, err := outbound.Get(ctx, s.HTTP, string(id))
	if err != nil {
		request.From(ctx).Err = err // What went wrong on the way could tell a stranger about our network.
		return nil, errUnfetched
	}
	c, err := parseDocument(id, body)
	if err != nil {
		return nil, Unfit("names a document that " + err.Error())
	}
	var seconds int
	if match := maxAge.FindStringSubmatch(header.Get("Cache-Control")); match != nil {
		seconds, _ = strconv.Atoi(match[1]) // The pattern admits only what fits.
	}
	now := s.Store.Now()
	c.Stale = now.Add(min(max(time.Duration(seconds)*time.Second, time.Minute), time.Hour))
	c.Expires = now.Add(unlinkedLife)
	return s.Store.SaveDocument(ctx, c)
}

func checkClientURL(id string) error {
	u, err := url.Parse(id)
	switch {
	case err != nil || !urls.Printable(id) || len(id) > 500:
		return errors.New("must be a URL of at most 500 ASCII characters")
	case u.Path == "" || u.User != nil || strings.Contains(id, "#"):
		return errors.New("must have a path, and no user or fragment")
	case slices.ContainsFunc(strings.Split(u.Path, "/"), func(segment string) bool { return segment == "." || segment == ".." }):
		return errors.New("must have no . or .. in its path")
	}
	return nil
}

// parseDocument takes what it can use and ignores the rest, since agents publish
// one document for many servers. Its errors complete "a document that".
func parseDocument(id storage.ClientID, body []byte) (*storage.Client, error) {
	var doc struct {
		ID           storage.ClientID `json:"client_id"`
		Name         string           `json:"client_name"`
		RedirectURIs []string         `json:"redirect_uris"`
		LogoutURIs   []string         `json:"post_logout_redirect_uris"`
		Method       string           `json:"token_endpoint_auth_method"`
		Methods      []string         `json:"token_endpoint_auth_methods_supported"`
		JWKSURI      string           `json:"jwks_uri"`
		JWKS         *json.RawMessage `json:"jwks"`
		DPoP         bool             `json:"dpop_bound_access_tokens"`
		Secret       any              `json:"client_secret"`
	}
	if len(body) > maxDocument {
		return nil, errors.New("is larger than 16 KiB")
	}
	if err := outbound.Decode(body, &doc); err != nil {
		return nil, err
	}
	if doc.Method == "" && len(doc.Methods) > 0 && !slices.Contains(doc.Methods, "none") {
		doc.Method = "private_key_jwt"
	}
	c := &storage.Client{
		ID:           id,
		RedirectURIs: usable(doc.RedirectURIs),
		LogoutURIs:   usable(doc.LogoutURIs),
		Public:       cmp.Or(doc.Method, "none") == "none",
		AlsoPublic:   slices.Contains(doc.Methods, "none"),
		JWKSURI:      doc.JWKSURI,
		AsksDPoP:     doc.DPoP,
	}
	switch {
	case doc.ID != id:
		return nil, errors.New("has another client_id than its own URL")
	case doc.Secret != nil || !c.Public && doc.Method != "private_key_jwt":
		return nil, errors.New("has a secret, or another token_endpoint_auth_method than none or private_key_jwt")
	case !c.Public && (doc.JWKS == nil) == (doc.JWKSURI == ""):
		return nil, errors.New("needs one of jwks and jwks_uri for private_key_jwt")
	case doc.JWKSURI != "" && urls.CheckEndpoint(doc.JWKSURI) != nil:
		return nil, errors.New("has a jwks_uri that is not an HTTPS URL")
	case doc.JWKS != nil && doc.JWKSURI == "":
		var err error
		if c.JWKS, _, err = jwks.FromFile(string(*doc.JWKS)); err != nil && !c.Public {
			return nil, fmt.Errorf("has a jwks that %w", err)
		}
	}
	u, err := url.Parse(string(id))
	if err == nil {
		c.Name = cmp.Or(text.Clip(doc.Name, text.MaxName), u.Host)
	}
	return c, err
}

func usable(uris []string) []string {
	uris = slices.DeleteFunc(uris, func(uri string) bool { return urls.CheckStrangersRedirect(uri) != nil })
	return uris[:min(len(uris), urls.MaxRedirects)]
}
