package business

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4/jwt"
)

// The types of [Event].
const (
	// SessionRevoked is sent whenever a buyer's access ends or shrinks. After a
	// narrowing, the platform gets a new grant for what is left.
	SessionRevoked  = "https://schemas.openid.net/secevent/caep/event-type/session-revoked"
	AccountDisabled = "https://schemas.openid.net/secevent/risc/event-type/account-disabled"
	AccountEnabled  = "https://schemas.openid.net/secevent/risc/event-type/account-enabled"
	AccountPurged   = "https://schemas.openid.net/secevent/risc/event-type/account-purged"
)

// eventTypes has the types that end tokens first, in case one token holds several.
var eventTypes = []string{SessionRevoked, AccountDisabled, AccountPurged, AccountEnabled}

// An Event is a provider's news of a buyer.
type Event struct {
	// Type is one of the constants.
	Type string
	// Tokens names the buyer, and the platform if only one is concerned. Its
	// IssuedUntil is the time of the event, so one that comes late or twice selects no token issued since.
	Tokens Filter
	// Transaction is the same in the events that one action at the provider gave rise to.
	Transaction string
}

// EndsTokens reports whether the event's Tokens should end.
func (e *Event) EndsTokens() bool { return e.Type != AccountEnabled }

// subjectID is a subject identifier (RFC 9493), or a complex subject that holds some.
type subjectID struct {
	Format      string     `json:"format"`
	Issuer      string     `json:"iss"`
	Subject     string     `json:"sub"`
	ID          string     `json:"id"`
	User        *subjectID `json:"user"`
	Application *subjectID `json:"application"`
}

// VerifyEvent is [Verifier.ReadEvent] for a caller that only ends tokens. It returns nil for an event that ends none.
func (v *Verifier) VerifyEvent(ctx context.Context, token string) (*Event, error) {
	event, err := v.ReadEvent(ctx, token)
	if event == nil || !event.EndsTokens() {
		return nil, err
	}
	return event, nil
}

// ReadEvent checks a Security Event Token (RFC 8417) from a listed provider.
// It returns nil for a genuine event of another type. Every failure is an [*Error].
func (v *Verifier) ReadEvent(ctx context.Context, token string) (*Event, error) {
	p, payload, err := v.open(ctx, token, "secevent+jwt")
	if err != nil {
		return nil, err
	}
	var c struct {
		Audience    jwt.Audience     `json:"aud"`
		IssuedAt    *jwt.NumericDate `json:"iat"`
		Transaction any              `json:"txn"`
		Subject     subjectID        `json:"sub_id"`
		Events      map[string]struct {
			Time *jwt.NumericDate `json:"event_timestamp"`
		} `json:"events"`
	}
	if json.Unmarshal(payload, &c) != nil || c.IssuedAt == nil || c.Events == nil {
		return nil, refusal("invalid_request", "the event's claims cannot be read")
	}
	if !c.Audience.Contains(v.issuer) {
		return nil, refusal("invalid_audience", "aud is not this business's issuer")
	}
	i := slices.IndexFunc(eventTypes, func(kind string) bool { _, ok := c.Events[kind]; return ok })
	if i < 0 {
		return nil, nil
	}
	user := &c.Subject
	f := Filter{Issuer: p.AuthURL, IssuedUntil: cmp.Or(c.Events[eventTypes[i]].Time, c.IssuedAt).Time()}
	if c.Subject.User != nil {
		user = c.Subject.User
	}
	f.Subject = user.Subject
	if user.Format != "iss_sub" || user.Issuer != p.AuthURL || f.Subject == "" {
		return nil, refusal("invalid_request", "sub_id must name one of the provider's own buyers, as iss_sub")
	}
	if c.Subject.Application != nil {
		f.AuthorizedParty = c.Subject.Application.ID
	}
	transaction, _ := c.Transaction.(string) // Some providers send a number.
	return &Event{Type: eventTypes[i], Tokens: f, Transaction: transaction}, nil
}

// EventHandler receives pushed security events (RFC 8935), and ends the matching
// tokens. Give its URL to the provider's operator; without that, a token lasts
// until it expires. This process also refuses the grants that an event overtook.
func (s *Server) EventHandler() http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		err := s.receive(w, r)
		e, refused := errors.AsType[*Error](err)
		switch {
		case err == nil:
			w.WriteHeader(http.StatusAccepted)
		case refused && e.Err == nil:
			code := strings.Replace(e.Code, "invalid_grant", "invalid_key", 1)
			writeJSON(w, http.StatusBadRequest, "no-store", map[string]string{"err": code, "description": e.Description})
		default:
			s.cfg.Logger.ErrorContext(r.Context(), "ucp security event failed", "error", err)
			http.Error(w, "try again later", http.StatusServiceUnavailable)
		}
	})
}

func (s *Server) receive(w http.ResponseWriter, r *http.Request) error {
	token, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBody))
	if err != nil {
		return refusal("invalid_request", "the body must be a token of at most 64 KiB")
	}
	event, err := s.verifier.ReadEvent(r.Context(), strings.TrimSpace(string(token)))
	if err != nil || event == nil {
		return err
	}
	if event.EndsTokens() {
		if err := s.ended.add(event.Tokens); err != nil {
			return err
		}
		if err := s.Revoke(r.Context(), event.Tokens); err != nil {
			return err
		}
	}
	if s.cfg.OnEvent == nil {
		return nil
	}
	if err := s.cfg.OnEvent(r.Context(), event); err != nil {
		return serverError("the event could not be handled", err)
	}
	return nil
}

// endings remembers events for as long as a grant from before one could still be presented.
type endings struct{ bounded[[3]string, time.Time] }

func newEndings() *endings {
	return &endings{newBounded[[3]string](0, func(at time.Time) time.Time { return at.Add(maxLife + leeway) })}
}

func (e *endings) add(f Filter) error {
	e.Lock()
	defer e.Unlock()
	if key := [3]string{f.Issuer, f.Subject, f.AuthorizedParty}; f.IssuedUntil.After(e.entries[key]) {
		return e.put(key, f.IssuedUntil)
	}
	return nil
}

func (e *endings) overtook(id Identity) bool {
	e.Lock()
	defer e.Unlock()
	return !id.IssuedAt.After(e.entries[[3]string{id.Issuer, id.Subject, id.AuthorizedParty}]) ||
		!id.IssuedAt.After(e.entries[[3]string{id.Issuer, id.Subject, ""}])
}
