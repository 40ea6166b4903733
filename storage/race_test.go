package storage_test

import (
	"context"
	"errors"
	"fmt"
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

// racingWorld has a platform with a token and an open approval.
func racingWorld(t *testing.T) *world {
	w := worldIn(t, DataAt(t, Database(t)))
	w.redeem()
	Check(t, w.askAgain(t.Context()))
	return w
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

// misuseSession changes the account, and moves to a new session.
func (w *world) misuseSession(ctx context.Context) error {
	_, err := w.ChangeOwnAccount(ctx, w.session, func(a *storage.Account) (storage.ActivityKind, error) {
		a.Buyer.Name += "x"
		return "", nil
	})
	if err != nil {
		return err
	}
	next := &storage.Session{Digest: w.session.Digest + "x", Buyer: buyer, Expires: w.session.Expires}
	if err := w.StartSession(ctx, next, 0, w.session.Digest); err != nil {
		return err
	}
	w.session = next
	return nil
}

// replicaThatPauses opens the store again. That replica calls pause at the start of each attempt, when it reads the clock.
func (w *world) replicaThatPauses(pause func()) *storage.Store {
	var replica *storage.Store
	data := w.data
	data.Now = func() time.Time {
		if replica != nil {
			pause()
		}
		return time.Now()
	}
	replica = Must(data.OpenStore(w.t.Context()))
	w.t.Cleanup(func() { Check(w.t, replica.Close()) })
	return replica
}

// outrace has a rival write after each attempt at a no has begun. The no must get through all the same.
func (w *world) outrace(rival func(context.Context) error, sayNo func(*storage.Store) error) {
	attempts := 0
	patience := time.Minute
	replica := w.replicaThatPauses(func() {
		attempts++
		ctx, cancel := context.WithTimeout(w.t.Context(), patience)
		defer cancel()
		rival(ctx) //nolint:errcheck // It runs out of time when the no has its turn.
		patience = 200 * time.Millisecond
	})
	Check(w.t, sayNo(replica))
	Equal(w.t, "the rival won at first", attempts > 1, true)
}

func withdrawal([]*storage.Client) storage.Ending {
	return storage.Ending{Business: business, Platforms: []storage.ClientID{platform}}
}

func (w *world) withdraw(s *storage.Store) error { return s.End(w.t.Context(), w.session, withdrawal) }

func TestNoPlatformHoldsOffANo(t *testing.T) {
	for name, sayNo := range map[string]func(*world, *storage.Store) error{
		"the buyer withdraws":    (*world).withdraw,
		"the operator withdraws": func(w *world, s *storage.Store) error { return s.EndFor(w.t.Context(), buyer, withdrawal) },
		"the buyer declines": func(w *world, s *storage.Store) error {
			return s.ChangeLink(w.t.Context(), w.session, platform, nil, func(*storage.LinkState) (storage.LinkChange, error) {
				declined := &storage.Consent{Buyer: buyer, Client: platform, Business: business}
				return storage.LinkChange{Consents: []*storage.Consent{declined}}, nil
			})
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := racingWorld(t)
			w.outrace(w.askAgain, func(s *storage.Store) error { return sayNo(w, s) })
			Equal(t, "the consent has ended", w.exchange().Consent.Given.IsZero(), true)
		})
	}
}

func TestNoThiefHoldsOffTheEndOfTheSession(t *testing.T) {
	ctx := t.Context()
	noChange := func(*storage.Account) (storage.ActivityKind, error) { return "", nil }
	for name, sayNo := range map[string]func(*storage.Store) error{
		"recovery": func(s *storage.Store) error {
			_, err := s.ReclaimAccount(ctx, "Ada@example.com", noChange)
			return err
		},
		"disabling": func(s *storage.Store) error { return s.SetBuyerDisabled(ctx, buyer, true) },
		"removal":   func(s *storage.Store) error { return s.BeginRemoval(ctx, storage.Removal{Buyer: buyer}) },
		"signing out": func(s *storage.Store) error {
			return s.EndSessionsOf(ctx, buyer, func(*storage.Session) bool { return true })
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := racingWorld(t)
			w.outrace(w.misuseSession, sayNo)
			Equal(t, "the thief's next write", w.misuseSession(ctx), storage.ErrSignedOut)
		})
	}
}

func TestNoThiefHoldsOffAChangeOfTheAccount(t *testing.T) {
	w := racingWorld(t)
	w.outrace(w.misuseSession, func(s *storage.Store) error {
		_, err := s.ChangeAccount(t.Context(), buyer, func(a *storage.Account) (storage.ActivityKind, error) {
			a.Buyer.Name = "Ada"
			return "", nil
		})
		return err
	})
	Equal(t, "name", Must(w.Account(t.Context(), buyer)).Buyer.Name, "Ada")
}

func TestRunningDumpDoesNotKeepANoFromItsTurn(t *testing.T) {
	w := racingWorld(t)
	dump := Must(pgx.Connect(t.Context(), w.data.Database))
	defer dump.Close(t.Context())
	Must(dump.Exec(t.Context(), "BEGIN; LOCK idp_turnstile IN ACCESS SHARE MODE")) // As pg_dump does.
	w.outrace(w.askAgain, w.withdraw)
}

func TestReplicaThatFreezesInItsTurnLosesIt(t *testing.T) {
	w := racingWorld(t)
	// The third attempt runs alone, and stands still until the other write has got past it.
	var others []error
	replica := w.replicaThatPauses(func() { others = append(others, w.askAgain(t.Context())) })
	Contains(t, fmt.Sprint(w.withdraw(replica)), "unavailable")
	Check(t, errors.Join(others...))
}

func TestReplicaThatFreezesInAnyWriteDoesNotKeepANoFromItsTurn(t *testing.T) {
	w := racingWorld(t)
	frozen := make(chan struct{})
	thawed := make(chan struct{})
	var write sync.WaitGroup
	defer write.Wait()
	defer close(thawed)
	write.Go(func() {
		freeze := sync.OnceFunc(func() {
			close(frozen)
			<-thawed
		})
		w.SetTwoSettings(t.Context(), "a", "b", freeze) //nolint:errcheck // The database ends it.
	})
	<-frozen
	w.outrace(w.askAgain, w.withdraw)
}
