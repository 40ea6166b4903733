package platform

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/oauth2"

	"github.com/ucpidp/ucp-idp/ucp"
)

// A Source gives one buyer's tokens for one business. It is an
// [oauth2.TokenSource], and is safe for concurrent use.
type Source struct {
	ctx   context.Context //nolint:containedctx // oauth2.TokenSource passes none.
	buyer *Buyer
	site  string

	mu sync.Mutex
	// wanted holds names of capabilities and of scopes.
	wanted []string
	// needed holds the scopes that the business has demanded.
	needed []string
	// last is the link of the last token, which says what the buyer held back.
	last Link
}

// TokenSource returns the source of tokens for a business's site, which is a
// URL or a bare host. It asks for the scopes of the wanted capabilities, or for
// single scopes if those are named. It makes no request yet; Token uses ctx.
func (b *Buyer) TokenSource(ctx context.Context, site string, wanted ...string) *Source {
	return &Source{ctx: ctx, buyer: b, site: site, wanted: slices.Clone(wanted)}
}

// Token returns a token of the business's, a new one if need be. Its extra
// field "scope" says what was granted, which may be less than was wanted.
func (s *Source) Token() (*oauth2.Token, error) { return s.token(s.ctx) }

// Require makes the next token hold more scopes, as after insufficient_scope.
// The buyer is asked for those alone, and links nothing anew.
func (s *Source) Require(scopes ...string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.needed = union(s.needed, scopes)
}

// Wait repeats Token while its error is a [ConsentError], at the provider's
// pace, until the buyer has answered, the link has expired or ctx ends.
func (s *Source) Wait(ctx context.Context) (*oauth2.Token, error) {
	for link := ""; ; {
		token, err := s.token(ctx)
		pending, ok := errors.AsType[*ConsentError](err)
		// Another link is one that the buyer has not been shown.
		if !ok || link != "" && pending.URL != link || time.Until(pending.Expires) < pending.Interval {
			return token, err
		}
		link = pending.URL
		if err := pause(ctx, pending.Interval); err != nil {
			return nil, err
		}
	}
}

func (s *Source) token(ctx context.Context) (*oauth2.Token, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	l, ok := s.buyer.find(holding(s.last.AccessToken))
	if !ok || !l.fresh() || len(without(s.needed, l.Scopes)) > 0 {
		var err error
		if l, err = s.obtain(ctx); err != nil {
			if errors.Is(err, ErrDenied) {
				s.needed = nil // What the buyer has allowed stays usable.
			}
			return nil, err
		}
	}
	s.last, s.needed = l, slices.DeleteFunc(s.needed, func(scope string) bool { return !slices.Contains(l.Scopes, scope) })
	token := &oauth2.Token{AccessToken: l.AccessToken, TokenType: "Bearer", Expiry: l.Expiry}
	return token.WithExtra(map[string]any{"scope": strings.Join(l.Scopes, " ")}), nil
}

// obtain finds a link that serves, or makes one.
func (s *Source) obtain(ctx context.Context) (Link, error) {
	business, err := s.buyer.p.cfg.Resolver.Business(ctx, s.site)
	if err != nil {
		return Link{}, err
	}
	if business.Profile.Linking == nil {
		return Link{}, fmt.Errorf("platform: %s does not offer identity linking %q", business.Site, business.Profile.Warnings)
	}
	to, err := s.buyer.p.server(business.Metadata, false)
	if err != nil {
		return Link{}, err
	}
	t := &trip{buyer: s.buyer, business: business, to: to, scopes: s.derive(business), needed: s.needed}
	// A scope that the buyer or the business held back is asked for again only when it is needed.
	t.refused = without(s.last.Refused, s.needed)
	l, ok := s.buyer.find(func(l Link) bool {
		return l.Business && l.Issuer == to.Issuer && l.answers(t.asked()) && len(without(s.needed, l.Scopes)) == 0 && (l.fresh() || l.Via == "")
	})
	if ok && !l.fresh() {
		if l, err = s.buyer.refresh(ctx, to, l); errors.Is(err, errUnlinked) {
			ok = false
		}
	}
	if ok {
		return l, err
	}
	return t.chain(ctx)
}

// derive returns the business's scopes for what is wanted and both sides support.
func (s *Source) derive(b *ucp.Business) []ucp.Scope {
	scopes := (&ucp.Linking{Scopes: b.Scopes()}).Derive(slices.Concat(s.wanted, s.needed)...)
	supported := s.buyer.p.cfg.Capabilities
	if supported == nil {
		return scopes
	}
	shared := ucp.Intersect(supported, b.Profile.Capabilities)
	return slices.DeleteFunc(scopes, func(scope ucp.Scope) bool {
		return !slices.ContainsFunc(shared, func(c ucp.Capability) bool { return c.Name == ucp.CapabilityOf(scope.Name) })
	})
}
