package storage

import (
	"context"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/urls"
)

// An Authorization is a client's request to be linked, waiting for the buyer.
type Authorization struct {
	ID         string       `json:"id"`
	Client     ClientID     `json:"client"`
	Scopes     []string     `json:"scopes,omitempty"`
	Businesses []BusinessID `json:"businesses,omitempty"`
	Demand     Demand       `json:"demand,omitzero"`
	// Silent and AskConsent stand for prompt=none and prompt=consent.
	Silent     bool   `json:"silent,omitempty"`
	AskConsent bool   `json:"ask_consent,omitempty"`
	LoginHint  string `json:"login_hint,omitempty"`
	// Subject is that of the id_token_hint: no other buyer may answer.
	Subject string `json:"subject,omitempty"`

	RedirectURI string `json:"redirect_uri,omitempty"`
	State       string `json:"state,omitempty"`
	Nonce       string `json:"nonce,omitempty"`
	Challenge   string `json:"challenge,omitempty"`
	// Thumbprint names the DPoP key that must redeem the code.
	Thumbprint string `json:"thumbprint,omitempty"`
	// Pushed is set on a pushed request, which counts as Answered once a browser has brought it.
	Pushed bool `json:"pushed,omitempty"`

	// The rest is for a device, whose codes are kept as digests. Its request
	// stays after the answer and after its Deadline, so that polling learns of them.
	DeviceCode string    `json:"device_code,omitempty"`
	UserCode   string    `json:"user_code,omitempty"`
	Interval   int       `json:"poll_interval,omitempty"`
	Polled     time.Time `json:"polled,omitzero"`
	Answered   bool      `json:"answered,omitempty"`
	Denied     bool      `json:"denied,omitempty"`
	Deadline   time.Time `json:"deadline,omitzero"`

	Expires time.Time `json:"expires"`

	// Hosted is set for a request to a hosted business's server. Businesses then holds just that one.
	Hosted Hosted `json:"hosted,omitzero"`
	// FormPost stands for response_mode=form_post.
	FormPost bool `json:"form_post,omitempty"`
	// Locales stands for ui_locales.
	Locales string `json:"locales,omitempty"`
}

// IsDevice reports whether the request came by the device grant.
func (a *Authorization) IsDevice() bool { return a.DeviceCode != "" }

// open passes on a request that a buyer can still answer, and whose redirect
// URI or hosted server the operator has not taken away since.
func (tx *tx) open(a *Authorization) (*Authorization, error) {
	if a == nil || a.Pushed || a.Answered || a.IsDevice() && !tx.now.Before(a.Deadline) {
		return nil, ErrNotFound
	}
	c := tx.client(a.Client)
	if c == nil || c.Disabled || !a.IsDevice() && !urls.MatchRedirect(c.RedirectURIs, a.RedirectURI) {
		return nil, ErrNotFound
	}
	if a.Hosted.Business == "" {
		return a, nil
	}
	if b := businesses.get(tx, string(a.Hosted.Business)); b == nil || b.Disabled || !b.Admits(c) {
		return nil, ErrNotFound
	}
	return a, nil
}

// AddAuthorization stores a request, unless its user code is in use.
func (s *Store) AddAuthorization(ctx context.Context, a *Authorization) error {
	return s.write(ctx, func(tx *tx) error {
		if a.IsDevice() && authorizations.first(tx, "user_code", a.UserCode) != nil {
			return ErrExists
		}
		authorizations.put(tx, a)
		return nil
	})
}

// Authorization returns a request that a buyer can still answer.
func (s *Store) Authorization(ctx context.Context, id string) (*Authorization, error) {
	return reading(ctx, s, func(tx *tx) (*Authorization, error) { return tx.open(authorizations.get(tx, id)) })
}

// DropAuthorization forgets a request that ended before any buyer answered it.
func (s *Store) DropAuthorization(ctx context.Context, id string) error {
	return s.write(ctx, func(tx *tx) error {
		authorizations.remove(tx, authorizations.get(tx, id))
		return nil
	})
}

// AnswerAuthorization closes a request, once, and stores what decide makes of
// the link. A change without a code is a refusal.
func (s *Store) AnswerAuthorization(ctx context.Context, by *Session, id string, decide func(*Authorization, *LinkState) (LinkChange, error)) error {
	return s.write(ctx, func(tx *tx) error {
		a, err := tx.open(authorizations.get(tx, id))
		if err != nil {
			return err
		}
		st, err := tx.linkState(by, a.Client, a.Businesses)
		if err != nil {
			return err
		}
		change, err := decide(a, st)
		if err != nil {
			return err
		}
		if err := tx.applyLinkChange(st, change); err != nil {
			return err
		}
		if a.IsDevice() {
			a.Answered = true
			a.Denied = change.Code == nil
			authorizations.put(tx, a)
		} else {
			authorizations.remove(tx, a)
		}
		return nil
	})
}

// BringPushed turns the client's pushed request into one that a buyer can answer, under a new id.
// A link preview may come before the buyer. So it can be brought again, under the same
// new id, until it expires or is answered.
func (s *Store) BringPushed(ctx context.Context, client ClientID, id, newID string, life time.Duration) (*Authorization, error) {
	return writing(ctx, s, func(tx *tx) (*Authorization, error) {
		pushed := authorizations.get(tx, id)
		if pushed == nil || !pushed.Pushed || pushed.Client != client {
			return nil, ErrNotFound
		}
		if pushed.Answered {
			return tx.open(authorizations.get(tx, newID))
		}
		a := *pushed
		a.ID = newID
		a.Pushed = false
		a.Expires = tx.now.Add(life)
		pushed.Answered = true
		authorizations.put(tx, pushed, &a)
		return tx.open(&a)
	})
}
