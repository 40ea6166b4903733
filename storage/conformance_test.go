package storage_test

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ucpidp/ucp-idp/consent"
	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/storage"
)

// The tests in this file are the conformance suite: they run unchanged on every kind of store.

// A world is a store with a buyer who is signed in and has linked a platform, and one business.
type world struct {
	*storage.Store
	t       *testing.T
	data    server.Data
	offset  atomic.Int64
	session *storage.Session
}

const (
	buyer    = storage.BuyerID("buy_1")
	platform = storage.ClientID("plt_1")
	business = storage.BusinessID("biz_1")
)

func newWorld(t *testing.T) *world { return worldIn(t, NewData(t)) }

func worldIn(t *testing.T, data server.Data) *world {
	w := &world{t: t, data: data}
	w.data.Now = func() time.Time { return time.Now().Add(time.Duration(w.offset.Load())) }
	w.Store = Must(w.data.OpenStore(t.Context()))
	t.Cleanup(func() { Check(t, w.Close()) })
	w.session = &storage.Session{Digest: "session", Buyer: buyer, Expires: w.Now().Add(24 * time.Hour)}
	Check(t, w.AddBuyer(t.Context(), &storage.Buyer{ID: buyer, Email: "Ada@example.com"}, "hash"))
	Check(t, w.StartSession(t.Context(), w.session, 0, ""))
	Check(t, w.AddClient(t.Context(), &storage.Client{ID: platform, Name: "Scout", RedirectURIs: []string{Callback}}))
	Check(t, w.AddBusiness(t.Context(), &storage.Business{ID: business, Issuer: "https://a.example", Name: "Alder"}))
	Check(t, w.allow(w.request("first"), "code"))
	return w
}

func (w *world) consents() *consent.Service { return consent.New(w.Store, consent.Options{}) }

func (w *world) advance(d time.Duration) { w.offset.Add(int64(d)) }

func (w *world) reopen() {
	Check(w.t, w.Close())
	w.Store = Must(w.data.OpenStore(w.t.Context()))
}

func (w *world) request(id string) string {
	Check(w.t, w.AddAuthorization(w.t.Context(), &storage.Authorization{ID: id, Client: platform, RedirectURI: Callback, Expires: w.Now().Add(time.Hour)}))
	return id
}

func (w *world) allow(id, code string) error {
	return w.AnswerAuthorization(w.t.Context(), w.session, id, func(_ *storage.Authorization, st *storage.LinkState) (storage.LinkChange, error) {
		return storage.LinkChange{
			Link:     &storage.Link{Buyer: buyer, Client: platform, Created: st.Now},
			Consents: []*storage.Consent{{Buyer: buyer, Client: platform, Business: business, Given: st.Now}},
			Code:     &storage.Code{Digest: code, Buyer: buyer, Client: platform, Expires: st.Now.Add(time.Minute)},
		}, nil
	})
}

func issue(family storage.FamilyID, access, refresh string) storage.Issue {
	return storage.Issue{Family: family, Access: access, Refresh: refresh, AccessLife: time.Hour, RefreshLife: 2 * time.Hour}
}

func accept[T any](T) error { return nil }

func (w *world) redeem() {
	Must(w.RedeemCode(w.t.Context(), "code", issue("family", "access", "refresh"), accept))
}

func (w *world) exchange() *storage.Exchange {
	return Must(w.LoadExchange(w.t.Context(), storage.ExchangeQuery{Client: platform, Token: "access", Target: "a.example"}))
}

// oneWins races a step, and demands one success and otherwise only the expected refusal.
func oneWins(t *testing.T, refusal error, step func(i int) error) {
	t.Helper()
	errs := Race(20, step)
	wins := Count(errs, func(err error) bool { return err == nil })
	refusals := Count(errs, func(err error) bool { return errors.Is(err, refusal) })
	if wins != 1 || refusals != 19 {
		t.Fatalf("want one success and otherwise %q, got %v", refusal, errs)
	}
}

func TestContendedStepsHappenOnce(t *testing.T) {
	w := newWorld(t)
	ctx := t.Context()
	oneWins(t, storage.ErrReplayed, func(i int) error {
		_, err := w.RedeemCode(ctx, "code", issue(storage.FamilyID(fmt.Sprint(i)), fmt.Sprint("a", i), "r"), accept)
		return err
	})
	id := w.request("second")
	oneWins(t, storage.ErrNotFound, func(i int) error { return w.allow(id, fmt.Sprint("code", i)) })
	oneWins(t, storage.ErrExists, func(i int) error {
		return w.AddBuyer(ctx, &storage.Buyer{ID: storage.BuyerID(fmt.Sprint(i)), Email: []string{"bo@example.com", "BO@example.com"}[i%2]}, "hash")
	})
	oneWins(t, storage.ErrExists, func(i int) error {
		return w.AddBusiness(ctx, &storage.Business{ID: storage.BusinessID(fmt.Sprint(i)), Issuer: "https://b.example", Name: "Birch"})
	})
	Check(t, w.AddTicket(ctx, &storage.Ticket{Digest: "ticket", Purpose: "test", Expires: w.Now().Add(time.Minute)}))
	oneWins(t, storage.ErrNotFound, func(int) error {
		_, err := w.UseTicket(ctx, "test", "ticket")
		return err
	})
	for name, issued := range map[string]time.Time{"dated": w.Now(), "ahead": w.Now().Add(5 * time.Second), "undated": {}} {
		oneWins(t, storage.ErrReplayed, func(int) error { return w.UseOnce(ctx, name, issued, w.Now().Add(time.Minute)) })
	}
}

func TestContendedChangesAreNotLost(t *testing.T) {
	w := newWorld(t)
	for _, err := range Race(20, func(int) error {
		_, err := w.ChangeBusiness(t.Context(), business, func(b *storage.Business) error { b.Epoch++; return nil })
		return err
	}) {
		Check(t, err)
	}
	Equal(t, "epoch", Must(w.Business(t.Context(), business)).Epoch, 20)
}

func TestAllowanceHoldsUnderContentionAndComesBack(t *testing.T) {
	w := newWorld(t)
	a := storage.Allowance{Digest: "guess", Burst: 5, Every: time.Minute}
	admitted := func() int {
		return Count(Race(20, func(int) time.Duration { return Must(w.Attempt(t.Context(), a)) }), func(wait time.Duration) bool { return wait == 0 })
	}
	Equal(t, "at first", admitted(), 5)
	Check(t, w.Refund(t.Context(), a))
	w.advance(2 * time.Minute)
	Equal(t, "after a refund and two minutes", admitted(), 3)
}

func TestFailedOperationLeavesNothingAndSparesItsNeighbours(t *testing.T) {
	w := newWorld(t)
	Check(t, w.AddBuyer(t.Context(), &storage.Buyer{ID: "other", Email: "bo@example.com"}, "hash"))
	errs := Race(20, func(i int) error {
		_, err := w.ChangeAccount(t.Context(), buyer, func(a *storage.Account) (storage.ActivityKind, error) {
			a.Passkeys = append(a.Passkeys, &storage.Passkey{ID: fmt.Sprint(i), Buyer: buyer})
			if i%2 == 1 {
				a.Buyer.Email = "bo@example.com" // Refused only after the passkey has been written.
			}
			return "", nil
		})
		return err
	})
	Equal(t, "refusals", Count(errs, func(err error) bool { return errors.Is(err, storage.ErrExists) }), 10)
	Equal(t, "passkeys", len(Must(w.Account(t.Context(), buyer)).Passkeys), 10)
}

func TestRefreshReuseIsCommittedThoughItFails(t *testing.T) {
	w := newWorld(t)
	w.redeem()
	rotate := func() error {
		_, err := w.RotateRefreshToken(t.Context(), "refresh", time.Second, issue("family", "next access", "next"), accept)
		return err
	}
	Check(t, rotate())
	w.advance(time.Second)
	Equal(t, "error", rotate(), storage.ErrReplayed)
	w.reopen()
	Equal(t, "subject", w.exchange().Subject, nil)
}

func TestExchangeFactsFollowEveryChange(t *testing.T) {
	w := newWorld(t)
	w.redeem()
	x := w.exchange()
	Equal(t, "facts", []any{x.Client.Name, x.Subject.Buyer.Email, x.Business.Name, x.Consent.Given.IsZero(), x.Blocked},
		[]any{"Scout", "Ada@example.com", "Alder", false, false})
	Check(t, w.consents().Block(t.Context(), w.session, business))
	x = w.exchange()
	Equal(t, "after a block", []bool{x.Consent.Given.IsZero(), x.Blocked}, []bool{true, true})
	Check(t, w.AddBusiness(t.Context(), &storage.Business{ID: "twin", Issuer: "https://host.example/1", Site: "https://a.example", Name: "Twin"}))
	Equal(t, "ambiguous", w.exchange().Ambiguous, true)
	w.advance(time.Hour)
	Equal(t, "subject after an hour", w.exchange().Subject, nil)
}

func TestEndedSessionCanChangeNothing(t *testing.T) {
	w := newWorld(t)
	id := w.request("second")
	Check(t, w.EndSession(t.Context(), w.session.Digest))
	Equal(t, "allowing", w.allow(id, "late"), storage.ErrSignedOut)
	Equal(t, "starting a session from another generation", w.StartSession(t.Context(), w.session, 1, ""), storage.ErrSignedOut)
}

func TestReplayRecordsHoldAcrossARestart(t *testing.T) {
	w := newWorld(t)
	dates := map[string]time.Time{"dated": w.Now().Truncate(time.Second), "ahead": w.Now().Add(8 * time.Second), "undated": {}}
	expires := w.Now().Add(time.Minute)
	for name, issued := range dates {
		Check(t, w.UseOnce(t.Context(), name, issued, expires))
	}
	w.advance(9 * time.Second)
	w.reopen()
	for name, issued := range dates {
		Equal(t, name, w.UseOnce(t.Context(), name, issued, expires), storage.ErrReplayed)
	}
	Check(t, w.UseOnce(t.Context(), "new", w.Now(), expires))
}

func TestListsArePagedAndSearched(t *testing.T) {
	w := newWorld(t)
	for i := range 7 {
		Check(t, w.AddBusiness(t.Context(), &storage.Business{ID: storage.BusinessID(fmt.Sprint(i)), Issuer: fmt.Sprintf("https://%d.example", i), Name: fmt.Sprint("Élan 100% ", 6-i)}))
	}
	var names []string
	for q := (storage.Query{Search: " éLAN 100% ", Limit: 3}); ; {
		page := Must(w.Businesses(t.Context(), q))
		for _, b := range page.Items {
			names = append(names, b.Name[len(b.Name)-1:])
		}
		q.After = page.Next
		if page.Next == "" {
			break
		}
	}
	Equal(t, "order", strings.Join(names, ""), "0123456")
	for _, search := range []string{"%e", "_", "\x00", "\xff"} {
		Equal(t, "matches of "+strconv.Quote(search), len(Must(w.Businesses(t.Context(), storage.Query{Search: search})).Items), 0)
	}

	first := Must(w.Activities(t.Context(), buyer, storage.Query{Limit: 2}))
	rest := Must(w.Activities(t.Context(), buyer, storage.Query{After: first.Next}))
	Equal(t, "activity", []storage.ActivityKind{first.Items[0].Kind, first.Items[1].Kind, rest.Items[0].Kind},
		[]storage.ActivityKind{storage.ConsentGiven, storage.Linked, storage.SignedIn})
}

func TestSweepDeletesWhatHasExpiredAndNothingElse(t *testing.T) {
	w := newWorld(t)
	w.redeem()
	Check(t, w.consents().Withdraw(t.Context(), w.session, platform, business))
	Race(30, func(i int) (last string) {
		for j := range 20 {
			last = w.request(fmt.Sprint(i, "-", j))
		}
		return last
	})
	w.advance(90 * time.Minute)
	Check(t, w.Sweep(t.Context()))
	w.advance(-90 * time.Minute) // Only what was really deleted stays invisible now.
	w.data.AcceptClock = true
	w.reopen()
	for i := range 30 {
		_, err := w.Authorization(t.Context(), fmt.Sprint(i, "-19"))
		Equal(t, "a request", err, storage.ErrNotFound)
	}
	Must(w.RefreshSubject(t.Context(), "family", "refresh"))
	Equal(t, "markers", len(Must(w.Overview(t.Context(), buyer)).Consents), 1)
}

func TestUsesAreCountedByConsentAndHour(t *testing.T) {
	w := newWorld(t)
	hour := w.Now().Truncate(time.Hour)
	add := func(b storage.BuyerID, offsets ...time.Duration) {
		var j storage.Journal
		for _, offset := range offsets {
			j.Add(b, platform, business, hour.Add(offset))
		}
		Check(t, w.AddUses(t.Context(), &j))
	}
	check := func(when string, inThisHour int) {
		uses := Must(w.Uses(t.Context(), buyer))
		Equal(t, when, []any{len(uses), uses[0].Count, uses[1].Count, uses[1].Last.Sub(hour)}, []any{2, 1, inThisHour, time.Minute})
	}
	add(buyer, -time.Minute, time.Minute)
	add("buy_1_gone", 0)
	check("in the journal", 1)
	Must(w.FoldUses(t.Context()))
	add(buyer, 0, 0)
	check("partly folded", 3)
	Equal(t, "folds", Count(Race(5, func(int) bool { return Must(w.FoldUses(t.Context())) }), func(folded bool) bool { return folded }), 1)
	check("folded", 3)
	Equal(t, "a missing buyer's", len(Must(w.Uses(t.Context(), "buy_1_gone"))), 0)
}

func TestBusyShardIsCountedOnceInSeveralTransactions(t *testing.T) {
	const grants = 9000
	w := newWorld(t)
	var j storage.Journal
	at := w.Now()
	for range grants {
		j.Add(buyer, platform, business, at)
	}
	count := func() int { return Must(w.Uses(t.Context(), buyer))[0].Count }

	Check(t, w.AddUses(t.Context(), &j))
	// Between the transactions of one fold, a reader counts, and then another replica folds what is left.
	writes := 0
	Check(t, w.FoldUsesBeside(t.Context(), func() {
		writes++
		Equal(t, "during the fold", count(), grants)
		if writes == 3 {
			Equal(t, "something was left", Must(w.FoldUses(t.Context())), true)
		}
	}))
	Equal(t, "transactions", writes, 4)
	Equal(t, "after the fold", count(), grants)
	Equal(t, "something is left at the end", Must(w.FoldUses(t.Context())), false)
}

func TestWorkIsClaimedOnceAndAgainAfterItsLease(t *testing.T) {
	w := newWorld(t)
	ctx := t.Context()
	Must(w.ChangeBusiness(ctx, business, func(b *storage.Business) error {
		b.Refresh = w.Now()
		b.EventsEndpoint = "https://a.example/events"
		return nil
	}))
	Check(t, w.consents().Withdraw(ctx, w.session, platform, business))
	claims := func() (total int) {
		for _, n := range Race(10, func(int) int {
			return len(Must(w.ClaimOutboxes(ctx, 5, time.Minute))) + 100*len(Must(w.ClaimProfiles(ctx, 5, time.Minute)))
		}) {
			total += n
		}
		return total
	}
	Equal(t, "claims, and claims again", []int{claims(), claims()}, []int{101, 0})
	w.advance(time.Minute)
	Equal(t, "claims after the claimant has vanished", claims(), 101)
}

func TestUnfinishedRestoreCannotBeOpenedAndCanBeRepeated(t *testing.T) {
	w := newWorld(t)
	w.redeem()
	var backup bytes.Buffer
	Check(t, w.Backup(t.Context(), &backup))
	w.data = EmptyData(t)
	opts := storage.Options{File: w.data.StoreFile(), URL: w.data.Database}
	Contains(t, fmt.Sprint(storage.Restore(t.Context(), opts, bytes.NewReader(backup.Bytes()[:backup.Len()-20]))), "truncated")
	_, err := storage.Open(t.Context(), opts)
	Contains(t, fmt.Sprint(err), "did not finish")
	Check(t, storage.Restore(t.Context(), opts, &backup))
	w.reopen()
	Equal(t, "consent", w.exchange().Consent.Given.IsZero(), false)
}

func TestRemovalsTakeTheirDependents(t *testing.T) {
	for name, remove := range map[string]func(*world) error{
		"business": func(w *world) error { return w.RemoveBusiness(t.Context(), business) },
		"client":   func(w *world) error { return w.RemoveClient(t.Context(), platform) },
		"buyer":    func(w *world) error { return w.RemoveBuyer(t.Context(), buyer) },
	} {
		w := newWorld(t)
		w.redeem()
		Check(t, remove(w))
		Equal(t, "consents after removing the "+name, len(Must(w.Overview(t.Context(), buyer)).Consents), 0)
		Equal(t, "removing it again", remove(w), storage.ErrNotFound)
	}
}

type panickingWriter struct{}

func (panickingWriter) Write([]byte) (int, error) { panic("a bug") }

func TestPanicInACallbackIsNotCalledDamageAndSparesItsNeighbours(t *testing.T) {
	w := newWorld(t)
	errs := Race(20, func(i int) error {
		_, err := w.ChangeBusiness(t.Context(), business, func(b *storage.Business) error {
			b.Name += "+"
			if i%2 == 1 {
				panic("a bug")
			}
			return nil
		})
		return err
	})
	errs = append(errs, w.Backup(t.Context(), panickingWriter{}))
	Equal(t, "panics", Count(errs, func(err error) bool { return strings.Contains(fmt.Sprint(err), "panic: a bug") }), 11)
	Lacks(t, fmt.Sprint(errors.Join(errs...)), "damaged", "restore it")
	Equal(t, "name", Must(w.Business(t.Context(), business)).Name, "Alder++++++++++")
}
