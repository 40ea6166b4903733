package platform

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/ucp"
)

const tokenTypeJWT = "urn:ietf:params:oauth:token-type:jwt" //nolint:gosec // A name, not a credential.

// A trip is one attempt to get a token from a business.
type trip struct {
	buyer    *Buyer
	business *ucp.Business
	to       *server
	// scopes are wanted. The needed ones must be granted, and the refused ones are not asked for.
	scopes          []ucp.Scope
	needed, refused []string
	// via is the only provider to go through, if any is. With direct, none is.
	via    string
	direct bool
}

func (t *trip) asked() (names []string) {
	for _, s := range t.scopes {
		names = append(names, s.Name)
	}
	return without(names, t.refused)
}

// chain goes through one provider that the buyer has linked, or says what the
// buyer could link. It never tries a second, whose identity nobody asked to share.
func (t *trip) chain(ctx context.Context) (Link, error) {
	if unknown := without(t.asked(), t.to.Scopes); len(unknown) > 0 && t.to.Scopes != nil {
		return Link{}, fmt.Errorf("platform: the profile of %s has scopes that its metadata does not support: %q", t.business.Site, unknown)
	}
	providers, cause := t.providers(ctx)
	var requests []Request
	tried := t.direct
	for _, from := range providers {
		leg, err := t.within(from)
		if err != nil {
			cause = errors.Join(cause, err)
			continue
		}
		upstream, linked := t.buyer.find(linkedAt(from.Issuer, false))
		chosen := t.via == "" || t.via == from.Issuer
		if linked && chosen && !tried {
			l, err := leg.through(ctx, from, upstream)
			tried = true
			cause = err
			if deadEnd(err) {
				continue
			} else if !errors.Is(err, errUnlinked) {
				return l, err
			}
		}
		if !t.direct {
			request := leg.request(from)
			request.Businesses = []string{t.to.Issuer}
			requests = append(requests, request)
		}
	}
	if t.to.AuthorizationEndpoint != "" {
		requests = append(requests, t.directRequest())
	}
	if onboarding, ok := errors.AsType[*OnboardingError](cause); ok {
		onboarding.Requests = requests
		return Link{}, onboarding
	}
	if len(requests) == 0 && cause != nil {
		return Link{}, cause
	}
	if len(requests) == 0 {
		return Link{}, fmt.Errorf("platform: %s lists no usable provider and offers no direct OAuth", t.business.Site)
	}
	return Link{}, &LinkError{requests, cause}
}

// within returns the trip without the scopes whose min_acr a provider does not
// know. It fails if that leaves none, or drops one that is needed.
func (t *trip) within(from *server) (*trip, error) {
	var beyond []string
	for _, s := range t.scopes {
		if s.MinACR != "" && from.ACRValues != nil && !slices.Contains(from.ACRValues, s.MinACR) {
			beyond = append(beyond, s.Name)
		}
	}
	leg := *t
	leg.refused = union(t.refused, beyond)
	noneLeft := len(t.asked()) > 0 && len(leg.asked()) == 0
	if noneLeft || len(without(t.needed, beyond)) < len(t.needed) {
		return nil, fmt.Errorf("platform: %s has no sign-in that meets the min_acr of %q", from.Issuer, beyond)
	}
	return &leg, nil
}

// directRequest asks the business's own server for just the scopes that the buyer's link there
// lacks, as UCP demands. A server that has once dropped the others for that is asked for all.
func (t *trip) directRequest() Request {
	r := t.request(t.to)
	r.Direct = true
	held, _ := t.buyer.find(linkedAt(t.to.Issuer, true))
	if missing := without(r.Scopes, held.Scopes); len(missing) > 0 && !held.Replaced {
		r.Scopes = missing
		r.Held = held.Scopes
	} else {
		r.Scopes = union(held.Scopes, r.Scopes)
	}
	return r
}

// deadEnd reports a refusal that another provider, or direct OAuth, might not meet.
func deadEnd(err error) bool {
	_, onboarding := errors.AsType[*OnboardingError](err)
	return onboarding || refusedWith(err, "invalid_grant") || refusedWith(err, "invalid_target") || refusedWith(err, "invalid_scope")
}

// providers returns those that the business lists and the platform can use,
// and why any that it has credentials for could not be reached.
func (t *trip) providers(ctx context.Context) (usable []*server, failure error) {
	p := t.buyer.p
	linking := t.business.Profile.Linking
	if !slices.Contains(t.to.GrantTypes, ucp.GrantTypeJWTBearer) {
		return nil, nil
	}
	servers := map[string]*server{}
	for _, listed := range linking.Select(t.to.Issuer, nil) {
		if _, known := p.cfg.Credentials(listed.AuthURL); !known {
			continue
		}
		m, err := p.cfg.Resolver.Metadata(ctx, listed.AuthURL, linking.Form)
		if err == nil && slices.Contains(m.GrantTypes, ucp.GrantTypeTokenExchange) {
			servers[listed.AuthURL], err = p.server(ctx, m, true)
		}
		failure = errors.Join(failure, err)
	}
	for _, listed := range linking.Select(t.to.Issuer, func(listed ucp.Provider, claim string) bool {
		s := servers[listed.AuthURL]
		return s != nil && (s.Claims == nil || slices.Contains(s.Claims, claim))
	}) {
		if s := servers[listed.AuthURL]; s != nil && !slices.Contains(usable, s) {
			usable = append(usable, s)
		}
	}
	return usable, failure
}

// request asks a server for the scopes, and for a sign-in that meets all their policies.
func (t *trip) request(at *server) Request {
	r := Request{Issuer: at.Issuer, Scopes: t.asked()}
	// The acr values of ucp-idp, weakest first. Any other counts as stronger.
	rank := func(acr string) int { return cmp.Or(slices.Index([]string{"", "1", "2", "phr"}, acr)+1, 5) }
	var strongest string
	for _, s := range t.scopes {
		if slices.Contains(t.refused, s.Name) {
			continue
		}
		if s.MaxAge > 0 && (r.MaxAge == 0 || s.MaxAge < r.MaxAge) {
			r.MaxAge = s.MaxAge
		}
		if rank(s.MinACR) > rank(strongest) {
			strongest = s.MinACR
		}
		if s.RequireMFA && rank("2") > rank(strongest) && slices.Contains(at.ACRValues, "2") {
			strongest = "2"
		}
	}
	if strongest != "" {
		r.ACRValues = []string{strongest}
	}
	return r
}

// through exchanges the provider's token for a grant, and presents the grant.
func (t *trip) through(ctx context.Context, from *server, upstream Link) (Link, error) {
	asked := t.asked()
	grant, err := t.exchange(ctx, from, upstream, t.request(from))
	if errors.Is(err, ErrDenied) && len(asked) > 1 && len(t.needed) == 0 {
		// The buyer may have unticked just some scopes. Asking for none gets what was approved.
		approved, again := t.exchange(ctx, from, upstream, Request{})
		if again == nil && len(without(asked, approved.scopes(asked))) < len(asked) {
			grant = approved
			err = nil
		}
	}
	if err != nil {
		return Link{}, err
	}
	held := without(asked, grant.scopes(asked))
	r, err := t.to.token(ctx, url.Values{
		"grant_type": {ucp.GrantTypeJWTBearer},
		"assertion":  {grant.AccessToken},
		"scope":      {strings.Join(without(asked, held), " ")},
	})
	if err != nil {
		page := t.to.showable(cmp.Or(r.ContinueURL, r.ErrorURI))
		if page != "" && (r.ContinueURL != "" || r.Error == "invalid_grant") {
			return Link{}, &OnboardingError{URL: page}
		}
		return Link{}, err
	}
	r.RefreshToken = "" // It would outlast the buyer's consent at the provider.
	l := Link{
		ID:       rand.Text(),
		Issuer:   t.to.Issuer,
		Business: true,
		Via:      from.Issuer,
		Refused:  union(t.refused, held),
	}.with(r, without(asked, held))
	err = t.buyer.change(func(links []Link) []Link {
		l.Retired = !slices.ContainsFunc(links, func(other Link) bool { return other.is(upstream) && !other.Retired })
		return append(links, l)
	})
	if l.Retired { // The buyer unlinked, or linked anew, while this was under way.
		return Link{}, errors.Join(errUnlinked, t.buyer.revoke(ctx, l))
	}
	return l, err
}

func (t *trip) exchange(ctx context.Context, from *server, upstream Link, req Request) (*reply, error) {
	form := req.params()
	form.Set("grant_type", ucp.GrantTypeTokenExchange)
	form.Set("subject_token_type", "urn:ietf:params:oauth:token-type:access_token")
	form.Set("requested_token_type", tokenTypeJWT)
	form.Set("resource", t.to.Issuer)
	var r *reply
	var err error
	for try := range 2 {
		// The second try is for a token that ended early, which RFC 8693 calls invalid_request.
		if try > 0 || !upstream.fresh() {
			if upstream, err = t.buyer.refresh(ctx, from, upstream); err != nil {
				return nil, err
			}
		}
		form.Set("subject_token", upstream.AccessToken)
		r, err = from.token(ctx, form)
		if r.Error != "invalid_request" && r.Error != "invalid_grant" || upstream.RefreshToken == "" {
			break
		}
	}
	if page := from.showable(cmp.Or(r.InteractionURI, r.ErrorURI)); r.Error == "interaction_required" && page != "" {
		return nil, &ConsentError{
			URL:      page,
			Interval: seconds(r.Interval, defaultInterval),
			Expires:  time.Now().Add(seconds(r.ExpiresIn, 10*time.Minute)),
		}
	}
	if err == nil && r.IssuedType != tokenTypeJWT { // It could be the provider's own access token.
		err = fmt.Errorf("platform: %s issued a %q in place of a grant", from.Issuer, r.IssuedType)
	}
	return r, err
}
