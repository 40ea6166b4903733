package business

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/ucpidp/ucp-idp/ucp"
	"github.com/ucpidp/ucp-idp/ucp/internal/fetch"
)

const (
	// refreshGap is the least time between two fetches for an unknown kid.
	refreshGap = time.Minute
	// retryGap is the least time between two attempts at a provider that is down.
	retryGap = 5 * time.Second
)

// A provider is a trusted provider with its keys.
type provider struct {
	ucp.Provider
	form     ucp.Form
	resolver *ucp.Resolver
	client   fetch.Client

	keys atomic.Pointer[keySet]

	mu                sync.Mutex // held while fetching
	refreshed, failed time.Time
	failure           error
}

type keySet struct {
	keys  []jose.JSONWebKey
	until time.Time
}

func newProvider(p ucp.Provider, form ucp.Form, resolver *ucp.Resolver, client fetch.Client) *provider {
	built := &provider{Provider: p, form: form, resolver: resolver, client: client}
	built.keys.Store(&keySet{})
	return built
}

func (s *keySet) has(kid string) bool {
	return time.Now().Before(s.until) && slices.ContainsFunc(s.keys, func(k jose.JSONWebKey) bool { return kid == "" || k.KeyID == kid })
}

func (p *provider) verify(ctx context.Context, signed *jose.JSONWebSignature) ([]byte, error) {
	header := signed.Signatures[0].Header
	if !p.keys.Load().has(header.KeyID) {
		if err := p.refresh(ctx, header.KeyID); err != nil {
			return nil, serverError("the provider's keys cannot be fetched", err)
		}
	}
	for _, key := range p.keys.Load().keys {
		if (header.KeyID == "" || key.KeyID == header.KeyID) && (key.Algorithm == "" || key.Algorithm == header.Algorithm) {
			if payload, err := signed.Verify(key); err == nil {
				return payload, nil
			}
		}
	}
	return nil, invalidGrant("the signature does not verify")
}

// refresh fetches the keys if they have expired or, once a minute at most, if they lack the kid.
func (p *provider) refresh(ctx context.Context, kid string) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	set := p.keys.Load()
	now := time.Now()
	cached := now.Before(set.until)
	switch {
	case set.has(kid):
		return nil
	case cached && now.Sub(p.refreshed) < refreshGap || p.failure != nil && now.Sub(p.failed) < retryGap:
		return p.failure
	case cached:
		p.refreshed = now
	}
	// Other requests wait on this fetch, so its caller's leaving must not end it.
	set, p.failure = p.fetch(context.WithoutCancel(ctx))
	if p.failure != nil {
		p.failed = time.Now()
		return p.failure
	}
	p.keys.Store(set)
	return nil
}

func (p *provider) fetch(ctx context.Context) (*keySet, error) {
	m, err := p.resolver.Metadata(ctx, p.AuthURL, p.form)
	if err != nil {
		return nil, err
	}
	resp, err := p.client.Get(ctx, m.JWKSURI)
	if err != nil {
		return nil, fmt.Errorf("jwks_uri: %w", err)
	}
	if resp.Status != http.StatusOK {
		return nil, &ucp.StatusError{URL: m.JWKSURI, Status: resp.Status, Location: resp.Header.Get("Location")}
	}
	var doc struct{ Keys []json.RawMessage }
	if err := fetch.Decode(resp.Body, &doc); err != nil {
		return nil, fmt.Errorf("%s %w", m.JWKSURI, err)
	}
	set := &keySet{until: time.Now().Add(resp.Life())}
	for _, raw := range doc.Keys {
		var key jose.JSONWebKey
		// A key of an unknown kind spoils no other (RFC 7517 §5).
		if json.Unmarshal(raw, &key) == nil && key.IsPublic() && key.Use != "enc" {
			set.keys = append(set.keys, key)
		}
	}
	return set, nil
}
