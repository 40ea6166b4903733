package platform

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"time"

	"golang.org/x/oauth2"
)

// A Request says what to ask of the buyer, and where.
type Request struct {
	// Issuer is a provider's or, with Direct, a business's.
	Issuer string `json:"issuer"`
	Direct bool   `json:"direct,omitempty"`
	// Businesses are approved on the same page at a provider, by their issuers.
	Businesses []string `json:"businesses,omitempty"`
	Scopes     []string `json:"scopes,omitempty"`
	LoginHint  string   `json:"login_hint,omitempty"`
	// MaxAge and ACRValues ask for a recent or a strong sign-in, if they are not zero.
	MaxAge    time.Duration `json:"max_age,omitempty"`
	ACRValues []string      `json:"acr_values,omitempty"`
	// Held are scopes that the buyer has granted there before, which the new tokens should keep.
	Held []string `json:"held,omitempty"`
}

func (r Request) params() url.Values {
	params := url.Values{"resource": r.Businesses}
	for name, value := range map[string]string{
		"scope":      strings.Join(r.Scopes, " "),
		"login_hint": r.LoginHint,
		"acr_values": strings.Join(r.ACRValues, " "),
	} {
		if value != "" {
			params.Set(name, value)
		}
	}
	if r.MaxAge > 0 {
		params.Set("max_age", strconv.Itoa(int(r.MaxAge.Seconds())))
	}
	if len(r.Held) > 0 {
		params.Set("include_granted_scopes", "true")
	}
	return params
}

// An Authorization is a code flow under way. Send the buyer to URL, and keep
// the whole, which marshals as JSON, in the session of that browser alone.
type Authorization struct {
	URL      string  `json:"url"`
	Request  Request `json:"request"`
	State    string  `json:"state"`
	Verifier string  `json:"verifier"`
}

// Authorize starts the code flow, with PKCE. It pushes the request (RFC 9126)
// where the issuer allows that.
func (b *Buyer) Authorize(ctx context.Context, r Request) (*Authorization, error) {
	s, err := b.p.discover(ctx, r.Issuer, !r.Direct)
	if err != nil {
		return nil, err
	}
	endpoint, err := s.client.Check(s.AuthorizationEndpoint)
	if err != nil {
		return nil, fmt.Errorf("platform: the authorization endpoint of %s: %w", r.Issuer, err)
	}
	a := &Authorization{Request: r, State: rand.Text(), Verifier: oauth2.GenerateVerifier()}
	params := r.params()
	params.Set("response_type", "code")
	params.Set("client_id", s.ClientID)
	params.Set("redirect_uri", b.p.cfg.RedirectURI)
	params.Set("state", a.State)
	params.Set("code_challenge", oauth2.S256ChallengeFromVerifier(a.Verifier))
	params.Set("code_challenge_method", "S256")
	if s.PushedRequestEndpoint != "" {
		pushed, err := s.post(ctx, s.PushedRequestEndpoint, params)
		if err != nil {
			return nil, err
		}
		params = url.Values{"client_id": {s.ClientID}, "request_uri": {pushed.RequestURI}}
	}
	endpoint.RawQuery = strings.TrimPrefix(endpoint.RawQuery+"&"+params.Encode(), "&")
	a.URL = endpoint.String()
	return a, nil
}

// Finish completes the code flow from the query with which the buyer returned.
// It believes nothing in that query unless both state and iss are right.
func (b *Buyer) Finish(ctx context.Context, a *Authorization, callback url.Values) error {
	switch {
	case a == nil || a.State == "" || subtle.ConstantTimeCompare([]byte(callback.Get("state")), []byte(a.State)) != 1:
		return errors.New("platform: the response's state is not this authorization's")
	case len(callback["iss"]) != 1 || callback.Get("iss") != a.Request.Issuer:
		return fmt.Errorf("platform: the response's iss is %q, not %q", callback["iss"], a.Request.Issuer)
	case callback.Has("error"):
		return &Error{
			Issuer:      a.Request.Issuer,
			Code:        callback.Get("error"),
			Description: callback.Get("error_description"),
		}
	}
	s, err := b.p.discover(ctx, a.Request.Issuer, !a.Request.Direct)
	if err != nil {
		return err
	}
	r, err := s.token(ctx, url.Values{
		"grant_type":    {"authorization_code"},
		"code":          {callback.Get("code")},
		"redirect_uri":  {b.p.cfg.RedirectURI},
		"code_verifier": {a.Verifier},
	})
	if err != nil {
		return err
	}
	return b.adopt(a.Request, r)
}

// adopt stores a new link. The buyer may have signed in as somebody else, so it
// retires any earlier one at that issuer, and what was chained through that.
func (b *Buyer) adopt(req Request, r *reply) error {
	b.refreshing.Lock()
	defer b.refreshing.Unlock()
	earlier := linkedAt(req.Issuer, req.Direct)
	adopted := Link{ID: rand.Text(), Issuer: req.Issuer, Business: req.Direct}.with(r, req.Scopes)
	dropped := without(req.Held, adopted.Scopes)
	adopted.Refused = union(adopted.Refused, dropped) // They are asked for again when they are needed.
	adopted.Replaced = len(dropped) > 0
	return b.change(func(links []Link) []Link {
		for i, l := range links {
			adopted.Replaced = adopted.Replaced || earlier(l) && l.Replaced
			links[i].Retired = l.Retired || earlier(l) || !req.Direct && l.Via == req.Issuer
		}
		return append(links, adopted)
	})
}
