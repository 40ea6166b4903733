package platform

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/oauth2"

	"github.com/ucpidp/ucp-idp/ucp"
)

// A lack holds the scopes that a business has demanded, and whether it has
// turned down a token that had them, for a sign-in too old or too weak.
type lack struct {
	scopes []string
	signIn bool
}

// A Source gives one buyer's tokens for one business. It is an
// [oauth2.TokenSource], and is safe for concurrent use.
type Source struct {
	ctx   context.Context //nolint:containedctx // oauth2.TokenSource passes none.
	buyer *Buyer
	site  string

	mu sync.Mutex
	// wanted holds names of capabilities and of scopes.
	wanted []string
	via    string
	// lack is what the business has found wanting in the last token.
	lack lack
	// last is the link of the last token, which says what the buyer held back.
	last Link
	// resourceMetadata is the URL that the business has named in a challenge, if that led to its server.
	resourceMetadata atomic.Pointer[string]
}

// business discovers the site's documents.
func (s *Source) business(ctx context.Context) (*ucp.Business, error) {
	var address string
	if named := s.resourceMetadata.Load(); named != nil {
		address = *named
	}
	return s.buyer.p.cfg.Resolver.BusinessAt(ctx, s.site, address)
}

// TokenSource returns the source of tokens for a business's site, which is a
// URL or a bare host. It asks for the scopes of the wanted capabilities, or for
// single scopes if those are named. It makes no request yet; Token uses ctx.
func (b *Buyer) TokenSource(ctx context.Context, site string, wanted ...string) *Source {
	if site = strings.TrimSpace(site); !strings.Contains(site, "://") {
		site = "https://" + site
	}
	return &Source{ctx: ctx, buyer: b, site: site, wanted: slices.Clone(wanted)}
}

// Token returns a token of the business's, a new one if need be. Its extra
// field "scope" says what was granted, which may be less than was wanted.
// If its type is DPoP, send it with [Source.Client], which signs the proofs.
func (s *Source) Token() (*oauth2.Token, error) { return s.token(s.ctx) }

func (s *Source) token(ctx context.Context) (*oauth2.Token, error) {
	l, err := s.link(ctx, true)
	if err != nil {
		return nil, err
	}
	token := &oauth2.Token{AccessToken: l.AccessToken, TokenType: l.scheme(), Expiry: l.Expiry}
	return token.WithExtra(map[string]any{"scope": strings.Join(l.Scopes, " ")}), nil
}

// Via makes the source chain through this provider alone. Otherwise it keeps to
// the path by which the buyer has reached the business, or takes the first
// provider in the profile that the buyer has linked.
func (s *Source) Via(issuer string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.via = issuer
	s.last = Link{}
}

// Unlink revokes and forgets the buyer's tokens at the business. The link at the provider stays.
func (s *Source) Unlink(ctx context.Context) error {
	business, err := s.business(ctx)
	if err != nil {
		return err
	}
	return s.buyer.Unlink(ctx, business.Metadata.Issuer)
}

// Require makes the next token hold more scopes, as after insufficient_scope.
// The buyer is asked for those alone, and links nothing anew.
func (s *Source) Require(scopes ...string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.lack.scopes = union(s.lack.scopes, scopes)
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

// link returns a link with a fresh token. Only with makeUp does it ask for what the last one
// lacked, so that a request which the buyer has not answered holds up no other.
func (s *Source) link(ctx context.Context, makeUp bool) (Link, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var wanting lack
	if makeUp {
		wanting = s.lack
	}
	l, ok := s.buyer.find(s.last.is)
	if !ok || !l.fresh() || wanting.signIn || len(without(wanting.scopes, l.Scopes)) > 0 {
		var err error
		l, err = s.obtain(ctx, wanting)
		if _, pending := errors.AsType[*ConsentError](err); makeUp && !pending {
			s.lack = lack{}
		}
		if err != nil {
			return Link{}, err
		}
	}
	s.last = l
	return l, nil
}

// obtain finds a link that serves, or makes one.
func (s *Source) obtain(ctx context.Context, wanting lack) (Link, error) {
	business, err := s.business(ctx)
	if err != nil {
		return Link{}, err
	}
	if business.Profile.Linking == nil {
		return Link{}, fmt.Errorf("platform: %s does not offer identity linking %q", business.Site, business.Profile.Warnings)
	}
	to, err := s.buyer.p.server(ctx, business.Metadata, false)
	if err != nil {
		return Link{}, err
	}
	t := &trip{
		buyer:    s.buyer,
		business: business,
		to:       to,
		scopes:   s.derive(business, wanting.scopes),
		needed:   wanting.scopes,
		via:      s.via,
	}
	// A scope that the buyer or the business held back is asked for again only when it is needed.
	t.refused = without(s.last.Refused, t.needed)

	// Each path is another account at the business, so keep to the one last taken.
	atBusiness := func(l Link) bool { return l.Business && l.Issuer == to.Issuer && !l.Retired }
	if taken, ok := s.buyer.find(atBusiness); ok && t.via == "" {
		t.via = taken.Via
		t.direct = taken.Via == ""
	}
	l, ok := s.buyer.find(func(l Link) bool {
		return atBusiness(l) && l.Via == t.via && (l.fresh() || t.direct) && l.answers(t.asked()) &&
			len(without(t.needed, l.Scopes)) == 0 && (!wanting.signIn || !l.is(s.last) && l.Expiry.After(s.last.Expiry))
	})
	if ok && !l.fresh() {
		l, err = s.buyer.refresh(ctx, to, l)
	}
	if ok && !errors.Is(err, errUnlinked) {
		return l, err
	}
	return t.chain(ctx)
}

// derive returns the business's scopes for what is wanted and both sides support.
func (s *Source) derive(b *ucp.Business, needed []string) []ucp.Scope {
	scopes := (&ucp.Linking{Scopes: b.Scopes()}).Derive(slices.Concat(s.wanted, needed)...)
	supported := s.buyer.p.cfg.Capabilities
	if supported == nil {
		return scopes
	}
	shared := ucp.Intersect(supported, b.Profile.Capabilities)
	return slices.DeleteFunc(scopes, func(scope ucp.Scope) bool {
		return !slices.ContainsFunc(shared, func(c ucp.Capability) bool { return c.Name == ucp.CapabilityOf(scope.Name) })
	})
}
