package platform

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"
)

// margin is how long before its expiry a token is replaced.
const margin = 10 * time.Second

// A Link is a buyer's tokens from one issuer. It marshals as JSON, and is as
// secret as a password.
type Link struct {
	// ID stays the same while the tokens are refreshed.
	ID     string `json:"id"`
	Issuer string `json:"issuer"`
	// Business is set if the tokens are a business's own. Any others are a
	// provider's, and are never sent to a business.
	Business bool `json:"business,omitempty"`
	// Via is the provider through which a business's token was chained, and is
	// empty for one from direct OAuth.
	Via          string    `json:"via,omitempty"`
	AccessToken  string    `json:"access_token"`
	RefreshToken string    `json:"refresh_token,omitempty"`
	Expiry       time.Time `json:"expiry"`
	// Scopes were granted, and Refused were asked for and not granted.
	Scopes  []string `json:"scopes,omitempty"`
	Refused []string `json:"refused,omitempty"`
	// Bound is set if the access token works only with a DPoP proof.
	Bound bool `json:"bound,omitempty"`
	// Spent is set once the business has turned the access token down.
	Spent bool `json:"spent,omitempty"`
	// Retired is set on a link that is no longer used, and is kept only to be revoked.
	Retired bool `json:"retired,omitempty"`
	// Replaced is set if the server, when asked for more scopes, did not keep the earlier ones.
	Replaced bool `json:"replaced,omitempty"`
}

func (l Link) fresh() bool { return !l.Spent && !l.Retired && time.Until(l.Expiry) > margin }

func (l Link) scheme() string {
	if l.Bound {
		return "DPoP"
	}
	return "Bearer"
}

// answers reports whether every one of the scopes was asked for when the link was made.
func (l Link) answers(scopes []string) bool { return len(without(scopes, l.Scopes, l.Refused)) == 0 }

// with returns the link with the tokens from a reply.
func (l Link) with(r *reply, asked []string) Link {
	l.AccessToken = r.AccessToken
	l.Expiry = time.Now().Add(seconds(r.ExpiresIn, time.Hour))
	l.Scopes = r.scopes(asked)
	l.Refused = without(union(l.Refused, asked), l.Scopes)
	l.Bound = strings.EqualFold(r.TokenType, "DPoP")
	l.Spent = false
	if r.RefreshToken != "" {
		l.RefreshToken = r.RefreshToken
	}
	return l
}

// BuyerOptions connect a [Buyer] to the platform's storage.
type BuyerOptions struct {
	// Links are those that were last saved.
	Links []Link
	// Save is called with all the links after each change, and must not use the
	// Buyer. Refresh tokens rotate, so a platform that restarts needs this.
	Save func([]Link) error
}

// A Buyer holds one buyer's links. It is safe for concurrent use.
type Buyer struct {
	p    *Platform
	save func([]Link) error

	mu    sync.Mutex
	links []Link

	refreshing sync.Mutex
}

// Buyer returns a Buyer. Keep one for each person, rather than one for each request.
func (p *Platform) Buyer(opts BuyerOptions) *Buyer {
	return &Buyer{p: p, save: opts.Save, links: slices.Clone(opts.Links)}
}

// Links returns the buyer's links.
func (b *Buyer) Links() []Link {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Clone(b.links)
}

// find returns the newest link that matches.
func (b *Buyer) find(match func(Link) bool) (Link, bool) {
	for _, l := range slices.Backward(b.Links()) {
		if match(l) {
			return l, true
		}
	}
	return Link{}, false
}

// linkedAt matches the link that the buyer made at an issuer, by signing in there.
func linkedAt(issuer string, business bool) func(Link) bool {
	return func(l Link) bool { return l.Issuer == issuer && l.Business == business && l.Via == "" && !l.Retired }
}

// change edits the links and saves them. It forgets those that have nothing left to use or to revoke.
func (b *Buyer) change(edit func([]Link) []Link) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.links = slices.DeleteFunc(edit(b.links), func(l Link) bool {
		return (l.Via != "" || l.Retired) && l.RefreshToken == "" && time.Now().After(l.Expiry)
	})
	if b.save == nil {
		return nil
	}
	if err := b.save(slices.Clone(b.links)); err != nil {
		return fmt.Errorf("platform: save the links: %w", err)
	}
	return nil
}

// update edits the links that match.
func (b *Buyer) update(match func(Link) bool, edit func(*Link)) error {
	return b.change(func(links []Link) []Link {
		for i := range links {
			if match(links[i]) {
				edit(&links[i])
			}
		}
		return links
	})
}

func (b *Buyer) forget(l Link) error {
	return b.change(func(links []Link) []Link { return slices.DeleteFunc(links, l.is) })
}

func (l Link) is(other Link) bool { return l.ID == other.ID }

func retire(l *Link) { l.Retired = true }

var errUnlinked = errors.New("platform: the link has ended")

// refresh replaces a link's access token, unless another goroutine just has.
func (b *Buyer) refresh(ctx context.Context, s *server, stale Link) (Link, error) {
	b.refreshing.Lock()
	defer b.refreshing.Unlock()
	l, ok := b.find(stale.is)
	switch {
	case !ok || l.Retired:
		return l, errUnlinked
	case l.AccessToken != stale.AccessToken:
		return l, nil
	case l.RefreshToken == "":
		return l, errors.Join(errUnlinked, b.update(l.is, retire))
	}
	r, err := s.token(ctx, url.Values{"grant_type": {"refresh_token"}, "refresh_token": {l.RefreshToken}})
	if refusedWith(err, "invalid_grant") {
		return l, errors.Join(errUnlinked, b.forget(l))
	} else if err != nil {
		return l, err
	}
	l = l.with(r, l.Scopes)
	return l, b.update(l.is, func(stored *Link) { *stored = l })
}

// Unlink revokes and forgets the buyer's tokens from an issuer, if there are
// any. For a provider, that includes every business's token that was chained
// through it, since revoking at one layer does not reach the other. A link
// whose revocation fails is no longer used, and Unlink can be called again.
func (b *Buyer) Unlink(ctx context.Context, issuer string) error {
	if issuer = strings.TrimSuffix(issuer, "/"); issuer == "" {
		return errors.New("platform: Unlink needs an issuer")
	}
	match := func(l Link) bool {
		return strings.TrimSuffix(l.Issuer, "/") == issuer || strings.TrimSuffix(l.Via, "/") == issuer
	}
	b.refreshing.Lock()
	defer b.refreshing.Unlock()
	err := b.update(match, retire) // From here on, no chain that is under way can add to them.
	for _, l := range b.Links() {
		if match(l) {
			err = errors.Join(err, b.revoke(ctx, l))
		}
	}
	return err
}

func (b *Buyer) revoke(ctx context.Context, l Link) error {
	s, err := b.p.discover(ctx, l.Issuer, !l.Business)
	if err != nil {
		return err
	}
	if s.RevocationEndpoint == "" {
		return fmt.Errorf("platform: %s has no revocation endpoint", l.Issuer)
	}
	for _, token := range without([]string{l.RefreshToken, l.AccessToken}, []string{""}) {
		if _, err := s.post(ctx, s.RevocationEndpoint, url.Values{"token": {token}}); err != nil {
			return err
		}
	}
	return b.forget(l)
}

func without(list []string, others ...[]string) []string {
	all := slices.Concat(others...)
	return slices.DeleteFunc(slices.Clone(list), func(s string) bool { return slices.Contains(all, s) })
}

func union(a, b []string) []string { return slices.Concat(a, without(b, a)) }
