// Package signals tells businesses, by signed security events, that a buyer's
// access should end: Security Event Tokens (RFC 8417), pushed over HTTP (RFC
// 8935), with the Shared Signals profile's CAEP and RISC event types.
package signals

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/ucpidp/ucp-idp/internal/issuer"
	"github.com/ucpidp/ucp-idp/internal/text"
	"github.com/ucpidp/ucp-idp/keys"
	"github.com/ucpidp/ucp-idp/storage"
)

const (
	// maxTurns bounds the businesses that are being served at once.
	maxTurns = 256
	// A turn sends up to turnEvents and starts none after turnTime, which leaves it well inside its lease.
	turnEvents = 100
	turnTime   = 20 * time.Second
	lease      = time.Minute
)

// A Transmitter delivers the events in the store.
type Transmitter struct {
	Issuer issuer.Issuer
	Store  *storage.Store
	Keys   *keys.Ring
	HTTP   *http.Client
	Log    zerolog.Logger

	mu      sync.Mutex
	running int
	idle    *sync.Cond
}

// Mount adds the Shared Signals metadata, at the inserted and the appended path.
func (t *Transmitter) Mount(mux *http.ServeMux) {
	const name = "/.well-known/ssf-configuration"
	for _, path := range slices.Compact([]string{name + t.Issuer.Path(""), t.Issuer.Path(name)}) {
		mux.HandleFunc("GET "+path, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", "application/json")
			w.Header().Set("Access-Control-Allow-Origin", "*")
			//nolint:errcheck // Only a client that has gone can fail this.
			json.NewEncoder(w).Encode(map[string]any{
				"spec_version": "1_0", "issuer": t.Issuer.String(), "jwks_uri": t.Issuer.URL("/oauth/jwks"),
				"delivery_methods_supported": []string{"urn:ietf:rfc:8935"},
			})
		})
	}
}

// Dispatch starts a turn for each business that is due, and waits for none of them.
func (t *Transmitter) Dispatch(ctx context.Context) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.running >= maxTurns {
		return nil
	}
	due, err := t.Store.ClaimOutboxes(ctx, maxTurns-t.running, lease)
	for _, box := range due {
		t.running++
		go func() {
			defer t.ended()
			if err := t.turn(ctx, box); err != nil {
				t.Log.Error().Str("business", string(box.Business)).Err(err).Msg("event delivery was not recorded")
			}
		}()
	}
	return err
}

func (t *Transmitter) ended() {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.running--; t.idle != nil {
		t.idle.Broadcast()
	}
}

// Wait returns when no turn is running.
func (t *Transmitter) Wait() {
	t.mu.Lock()
	defer t.mu.Unlock()
	for t.idle = cmp.Or(t.idle, sync.NewCond(&t.mu)); t.running > 0; {
		t.idle.Wait()
	}
}

// turn sends a business's events in order, until one fails.
func (t *Transmitter) turn(ctx context.Context, box *storage.Outbox) error {
	lasting := context.WithoutCancel(ctx) // What was sent is recorded, also during a stop.
	b, businessErr := t.Store.Business(lasting, box.Business)
	events, err := t.Store.WaitingEvents(lasting, box.Business, turnEvents)
	if err := errors.Join(businessErr, err); err != nil {
		return err
	}
	d, began := storage.Delivery{Business: b.ID}, time.Now()
	for _, e := range events {
		if ctx.Err() != nil || time.Since(began) > turnTime || d.Backoff > 0 {
			break
		}
		switch rejected, err := t.send(ctx, b, e); {
		case err == nil:
			d.Taken = append(d.Taken, e)
		case rejected:
			d.Rejected, d.Error = append(d.Rejected, e), err.Error()
		case ctx.Err() == nil:
			d.Error, d.Backoff = text.Clip(err.Error(), 300), min(5*time.Second<<min(box.Failures, 10), time.Hour)
		}
	}
	if d.Error != "" {
		t.Log.Warn().Str("business", string(b.ID)).Msg("event delivery failed; the console says why")
	}
	return t.Store.FinishDelivery(lasting, d)
}

// send reports as rejected an event that the receiver has read and will not take (RFC 8935 §2.3).
func (t *Transmitter) send(ctx context.Context, b *storage.Business, e *storage.Event) (rejected bool, _ error) {
	if b.EventsEndpoint == "" { // The operator has taken it away since.
		return false, nil
	}
	token, err := t.Keys.Sign(cmp.Or(b.Algorithm, keys.ES256), keys.TypeEvent, t.claims(b, e))
	if err != nil {
		return false, err
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, b.EventsEndpoint, strings.NewReader(token))
	if err != nil {
		return false, err
	}
	req.Header.Set("Content-Type", "application/secevent+jwt")
	req.Header.Set("Accept", "application/json")
	resp, err := t.HTTP.Do(req)
	if err != nil {
		return false, err
	}
	defer resp.Body.Close()
	if resp.StatusCode/100 == 2 {
		return false, nil
	}
	var refusal struct{ Err, Description string }
	if json.NewDecoder(io.LimitReader(resp.Body, 4096)).Decode(&refusal) == nil && resp.StatusCode == http.StatusBadRequest &&
		refusal.Err != "" && refusal.Err != "invalid_key" { // That one passes when the receiver fetches our keys again.
		return true, fmt.Errorf("an event was rejected: %s", text.Clip(refusal.Err+": "+refusal.Description, 200))
	}
	return false, fmt.Errorf("the endpoint answered %d", resp.StatusCode)
}

var eventTypes = map[storage.EventKind]string{
	storage.AccessEnded:     "https://schemas.openid.net/secevent/caep/event-type/session-revoked",
	storage.AccountDisabled: "https://schemas.openid.net/secevent/risc/event-type/account-disabled",
	storage.AccountDeleted:  "https://schemas.openid.net/secevent/risc/event-type/account-purged",
}

// claims cannot pass as a grant's: besides its own typ, an event has neither sub nor exp.
func (t *Transmitter) claims(b *storage.Business, e *storage.Event) map[string]any {
	type object = map[string]any
	subject := object{"format": "iss_sub", "iss": t.Issuer.String(), "sub": t.Keys.Subject(e.Buyer, b.ID)}
	if e.Client != "" {
		subject = object{"format": "complex", "user": subject, "application": object{"format": "opaque", "id": e.Client}}
	}
	return object{
		"iss": t.Issuer.String(), "aud": b.Issuer, "iat": t.Store.Now().Unix(), "jti": t.Keys.Derive("event", e.ID), "sub_id": subject,
		"events": object{eventTypes[e.Kind]: object{"event_timestamp": e.Time.Unix()}},
	}
}
