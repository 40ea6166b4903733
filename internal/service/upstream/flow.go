package upstream

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"time"

	"github.com/zitadel/oidc/v3/pkg/client/rp"
	"github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/ucpidp/ucp-idp/internal/base/request"
	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/service/account"
	"github.com/ucpidp/ucp-idp/internal/service/limit"
	"github.com/ucpidp/ucp-idp/storage"
)

const (
	tripPurpose = "upstream"
	tripLife    = 15 * time.Minute
)

// The ways in which a trip to a provider can end without a person.
var (
	ErrUnknownTrip = account.Fault("the sign-in at the provider has expired, or began in another browser")
	ErrOff         = account.Fault("that provider is no longer offered")
	ErrCancelled   = account.Fault("the buyer did not sign in at the provider")
	ErrFailed      = account.Fault("the provider could not be used")
)

// A Trip is a browser's visit to a provider. All of it stays on the server.
type Trip struct {
	// Next is the page to go on to.
	Next string `json:"next"`
	// Linking is set if the browser's account is to be linked, and not signed in to.
	Linking bool `json:"linking,omitempty"`
	// MaxAge, if set, asks for a sign-in no older than these seconds.
	MaxAge *int64 `json:"max_age,omitempty"`

	Upstream storage.UpstreamID `json:"upstream"`
	Nonce    string             `json:"nonce"`
	Verifier string             `json:"verifier"`
	Began    time.Time          `json:"began"`
}

// digestOf ties a state to the browser that was given it. Browser is a value that it alone has, until it signs in or out.
func digestOf(browser, state string) string { return secret.Digest(browser + " " + state) }

// failed keeps the cause for the request's log line, since it is no use to the buyer.
func failed(ctx context.Context, u *storage.Upstream, cause error) error {
	request.From(ctx).Err = fmt.Errorf("upstream %s: %s", u.ID, text.Clip(text.WithoutAddresses(cause.Error()), 400))
	return ErrFailed
}

func (s *Service) enabled(ctx context.Context, id storage.UpstreamID) (*storage.Upstream, error) {
	u, err := s.Store.Upstream(ctx, id)
	if errors.Is(err, storage.ErrNotFound) || err == nil && u.Disabled {
		return nil, ErrOff
	}
	return u, err
}

// Begin starts a trip to t.Upstream, and returns the address to send the browser to.
func (s *Service) Begin(ctx context.Context, network, browser string, t Trip) (string, error) {
	u, err := s.enabled(ctx, t.Upstream)
	if err != nil {
		return "", err
	}
	wait, err := s.Limits.Attempt(ctx, s.Limits.Of(limit.UpstreamByNetwork, network))
	if err != nil {
		return "", err
	}
	if wait > 0 {
		return "", &account.Throttled{Wait: wait}
	}
	client, err := s.clientOf(ctx, u)
	if err != nil {
		return "", failed(ctx, u, err)
	}
	t.Nonce = secret.New("")
	t.Verifier = secret.New("")
	t.Began = s.Store.Now()
	data, err := json.Marshal(t)
	if err != nil {
		return "", err
	}
	state := secret.New("")
	err = s.Store.AddTicket(ctx, &storage.Ticket{
		Digest:  digestOf(browser, state),
		Purpose: tripPurpose,
		Data:    s.Keys.Seal(tripPurpose, data),
		Expires: t.Began.Add(tripLife),
	})
	options := []rp.AuthURLOpt{rp.WithCodeChallenge(oidc.NewSHACodeChallenge(t.Verifier))}
	for name, value := range t.params(u.Kind) {
		options = append(options, rp.AuthURLOpt(rp.WithURLParam(name, value)))
	}
	return rp.AuthURL(state, client, options...), err
}

func (t Trip) wantsNewSignIn() bool { return t.MaxAge != nil && *t.MaxAge == 0 }

func (t Trip) params(kind string) map[string]string {
	params := map[string]string{"nonce": t.Nonce}
	switch {
	case kind == Apple:
		params["response_mode"] = "form_post" // It demands that as soon as a scope is asked for.
	case kind == Google && t.MaxAge != nil: // It has no prompt=login.
		params["prompt"] = "select_account"
		params["claims"] = `{"id_token":{"auth_time":{"essential":true}}}`
	case t.MaxAge != nil:
		params["max_age"] = strconv.FormatInt(*t.MaxAge, 10)
		if t.wantsNewSignIn() {
			params["prompt"] = "login"
		}
	}
	return params
}

// Finish takes a provider's response, once, from the browser that began the trip, and says who signed in.
func (s *Service) Finish(ctx context.Context, browser string, id storage.UpstreamID, response url.Values) (account.Identity, Trip, error) {
	t, err := s.takeTrip(ctx, browser, id, response.Get("state"))
	if err != nil {
		return account.Identity{}, t, err
	}
	u, err := s.enabled(ctx, id)
	if err != nil {
		return account.Identity{}, t, err
	}
	if refusal := response.Get("error"); refusal == "access_denied" || refusal == "user_cancelled_authorize" {
		return account.Identity{}, t, ErrCancelled
	}
	identity, err := s.identify(ctx, u, t, response)
	if err != nil {
		return account.Identity{}, t, failed(ctx, u, err)
	}
	return identity, t, nil
}

func (s *Service) takeTrip(ctx context.Context, browser string, id storage.UpstreamID, state string) (t Trip, _ error) {
	ticket, err := s.Store.UseTicket(ctx, tripPurpose, digestOf(browser, state))
	if errors.Is(err, storage.ErrNotFound) {
		return t, ErrUnknownTrip
	} else if err != nil {
		return t, err
	}
	data, ok := s.Keys.Unseal(tripPurpose, ticket.Data)
	if !ok || json.Unmarshal(data, &t) != nil || t.Upstream != id {
		return Trip{}, ErrUnknownTrip
	}
	return t, nil
}

func (s *Service) identify(ctx context.Context, u *storage.Upstream, t Trip, response url.Values) (none account.Identity, _ error) {
	client, err := s.clientOf(ctx, u)
	if err != nil {
		return none, err
	}
	client.nonce = t.Nonce
	switch {
	case (response.Has("iss") || client.at.SendsIssuer) && !client.couldBeIssuer(response.Get("iss")): // RFC 9207 §2.4.
		return none, fmt.Errorf("the response's iss is %q", response.Get("iss"))
	case response.Has("error"):
		return none, fmt.Errorf("it answered %s: %s", response.Get("error"), response.Get("error_description"))
	}
	tokens, err := rp.CodeExchange[*idClaims](ctx, response.Get("code"), client, rp.WithCodeVerifier(t.Verifier))
	if err != nil {
		return none, withoutBody(err)
	}
	identity, err := client.identityOf(ctx, tokens)
	if err != nil {
		return none, err
	}
	if u.Kind == Apple {
		identity.Name = appleName(response.Get("user"))
	}
	identity.SignedIn = signedInAt(tokens.IDTokenClaims.GetAuthTime(), t.Began, s.Store.Now())
	cannotAskAgain := u.Kind == Google || u.Kind == Apple
	if cannotAskAgain && t.wantsNewSignIn() && identity.SignedIn.Before(t.Began) { // Else the buyer could never confirm themselves.
		identity.SignedIn = time.Time{}
	}
	return identity, nil
}

// signedInAt makes up for an auth_time that has only whole seconds, from a clock that is not ours.
func signedInAt(authTime, began, now time.Time) time.Time {
	switch {
	case authTime.After(now):
		return now
	case authTime.Before(began) && began.Sub(authTime) < 2*time.Second:
		return began
	}
	return authTime
}

// appleName reads the field user. Nobody signed it, so nothing but the name is taken from it.
func appleName(field string) string {
	var user struct {
		Name struct{ FirstName, LastName string }
	}
	if json.Unmarshal([]byte(field), &user) != nil {
		return ""
	}
	return text.Line(user.Name.FirstName + " " + user.Name.LastName)
}
