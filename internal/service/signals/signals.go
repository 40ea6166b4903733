// Package signals tells businesses, by signed security events, that a buyer's
// access should end: Security Event Tokens (RFC 8417), pushed over HTTP (RFC
// 8935), with the Shared Signals profile's CAEP and RISC event types.
package signals

import (
	"context"
	"encoding/json"
	"net/http"
	"slices"
	"time"

	"github.com/rs/zerolog"

	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/keys"
	"github.com/ucpidp/ucp-idp/storage"
)

// Config holds what a Transmitter needs.
type Config struct {
	Issuer urls.Issuer
	Store  *storage.Store
	Keys   *keys.Ring
	// HTTP is the guarded client.
	HTTP *http.Client
	Log  zerolog.Logger
}

// A Transmitter delivers the events in the store. Each business that has some gets a turn.
type Transmitter struct {
	Config
	turns *turns
	gaps  *gaps
	// loading and saving bound the turns that use the store at once, which leaves its connections to requests.
	loading, saving chan struct{}
	wake            chan struct{}
}

// New returns a Transmitter. Its owner must call [Transmitter.Dispatch] regularly.
func New(cfg Config) *Transmitter {
	return &Transmitter{
		Config:  cfg,
		turns:   newTurns(),
		gaps:    &gaps{byBusiness: map[storage.BusinessID]time.Duration{}},
		loading: make(chan struct{}, 3),
		saving:  make(chan struct{}, 2),
		wake:    make(chan struct{}, 1),
	}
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
				"spec_version":               "1_0",
				"issuer":                     t.Issuer.String(),
				"jwks_uri":                   t.Issuer.URL("/oauth/jwks"),
				"delivery_methods_supported": []string{"urn:ietf:rfc:8935"},
			})
		})
	}
}

// Dispatch starts a turn for each business that is due, and waits for no endpoint.
//
// It claims outboxes only as fast as the store can serve their turns. Those of a
// fan-out so stay in the store's queue, where a new withdrawal can overtake them.
func (t *Transmitter) Dispatch(ctx context.Context) error {
	for {
		t.turns.waitForTheStore(ctx)
		room := min(t.turns.room(), claimedAtOnce)
		if room == 0 {
			t.turns.dropHanging()
			return nil
		}
		due, err := t.Store.ClaimOutboxes(ctx, room, lease)
		for _, box := range due {
			t.turns.start(ctx, func(ctx context.Context, running *runningTurn) {
				if err := t.turn(ctx, running, box); err != nil {
					t.Log.Error().Str("business", string(box.Business)).Err(err).Msg("event delivery was not recorded")
				}
			})
		}
		if err != nil || len(due) < room {
			return err
		}
	}
}

// Due signals when a Dispatch ahead of the regular one would find work.
func (t *Transmitter) Due() <-chan struct{} { return t.wake }

func (t *Transmitter) wakeAfter(d time.Duration) {
	time.AfterFunc(d, func() {
		select {
		case t.wake <- struct{}{}:
		default:
		}
	})
}

// Wait returns when no turn is running.
func (t *Transmitter) Wait() { t.turns.wait() }
