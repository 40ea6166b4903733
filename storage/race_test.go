package storage_test

import (
	"context"
	"errors"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/storage"
)

// These tests are about PostgreSQL, where writes run side by side.

func TestDeadlockEndsWithoutTheDatabasesHelp(t *testing.T) {
	data := DataAt(t, Database(t)+"&deadlock_timeout=1h")
	store := Must(data.OpenStore(t.Context()))
	defer func() { Check(t, store.Close()) }()

	var holdingOne sync.WaitGroup
	holdingOne.Add(2)
	orders := [][]string{{"a", "b"}, {"b", "a"}}
	for _, err := range Race(2, func(i int) error {
		awaitTheOther := sync.OnceFunc(func() {
			holdingOne.Done()
			holdingOne.Wait()
		})
		return store.SetTwoSettings(t.Context(), orders[i][0], orders[i][1], awaitTheOther)
	}) {
		Check(t, err)
	}
}

// A rival gets in a write after each attempt of another write has begun, unless it is made to wait.
type rival struct {
	write   func(context.Context) error
	strikes int
	wins    int
}

func (r *rival) strike() {
	r.strikes++
	patience := 200 * time.Millisecond
	if r.strikes == 1 { // Nothing makes it wait yet, however slow the machine is.
		patience = time.Minute
	}
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	if r.write(ctx) == nil {
		r.wins++
	}
}

// withdrawal decides on an ending, after the rival's strike.
func (r *rival) withdrawal([]*storage.Client) storage.Ending {
	r.strike()
	return storage.Ending{Business: business, Platforms: []storage.ClientID{platform}}
}

// askAgain rewrites the platform's approval.
func (w *world) askAgain(ctx context.Context) error {
	query := storage.ExchangeQuery{Client: platform, Token: "access", Target: "a.example"}
	return w.SettleExchange(ctx, query, func(x *storage.Exchange) storage.Settlement {
		return storage.Settlement{Approval: &storage.Approval{
			Buyer:    buyer,
			Client:   platform,
			Business: business,
			ID:       "approval",
			Expires:  x.Now.Add(time.Hour),
		}}
	})
}

func TestNoRivalHoldsOffANo(t *testing.T) {
	for name, sayNo := range map[string]func(*world, *rival) error{
		"the buyer withdraws": func(w *world, r *rival) error {
			return w.End(w.t.Context(), w.session, r.withdrawal)
		},
		"the operator withdraws": func(w *world, r *rival) error {
			return w.EndFor(w.t.Context(), buyer, r.withdrawal)
		},
		"the buyer declines": func(w *world, r *rival) error {
			return w.ChangeLink(w.t.Context(), w.session, platform, nil, func(*storage.LinkState) (storage.LinkChange, error) {
				r.strike()
				declined := &storage.Consent{Buyer: buyer, Client: platform, Business: business}
				return storage.LinkChange{Consents: []*storage.Consent{declined}}, nil
			})
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := worldIn(t, DataAt(t, Database(t)))
			w.redeem()
			Check(t, w.askAgain(t.Context()))
			r := &rival{write: w.askAgain}
			Check(t, sayNo(w, r))
			Equal(t, "the rival won at first", r.wins > 0, true)
			Equal(t, "the consent has ended", w.exchange().Consent.Given.IsZero(), true)
		})
	}
}

func TestNoThiefHoldsOffARecovery(t *testing.T) {
	w := worldIn(t, DataAt(t, Database(t)))
	thief := &rival{write: func(ctx context.Context) error {
		_, err := w.ChangeOwnAccount(ctx, w.session, func(a *storage.Account) (storage.ActivityKind, error) {
			a.Buyer.Name += "x"
			return "", nil
		})
		return err
	}}
	_, err := w.ReclaimAccount(t.Context(), "Ada@example.com", func(*storage.Account) (storage.ActivityKind, error) {
		thief.strike()
		return "", nil
	})
	Check(t, err)
	Equal(t, "the thief won at first", thief.wins > 0, true)
	Equal(t, "the thief's next write", thief.write(t.Context()), storage.ErrSignedOut)
}

func TestRunningDumpDoesNotKeepANoFromItsTurn(t *testing.T) {
	w := worldIn(t, DataAt(t, Database(t)))
	w.redeem()
	dump := Must(pgx.Connect(t.Context(), w.data.Database))
	defer dump.Close(t.Context())
	Must(dump.Exec(t.Context(), "BEGIN; LOCK idp_turnstile IN ACCESS SHARE MODE")) // As pg_dump does.

	Check(t, w.askAgain(t.Context()))
	r := &rival{write: w.askAgain}
	Check(t, w.End(t.Context(), w.session, r.withdrawal))
	Equal(t, "the rival won at first", r.wins > 0, true)
}

func TestReplicaThatFreezesInItsTurnLosesIt(t *testing.T) {
	w := worldIn(t, DataAt(t, Database(t)))
	w.redeem()
	Check(t, w.askAgain(t.Context()))
	// The third attempt runs alone, and stands still until the rival has got past it.
	var rivalErrors []error
	err := w.End(t.Context(), w.session, func([]*storage.Client) storage.Ending {
		rivalErrors = append(rivalErrors, w.askAgain(t.Context()))
		return storage.Ending{Business: business, Platforms: []storage.ClientID{platform}}
	})
	Equal(t, "the frozen write is not confirmed", errors.Is(err, storage.ErrUnavailable), true)
	Check(t, errors.Join(rivalErrors...))
}
