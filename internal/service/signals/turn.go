package signals

import (
	"context"
	"errors"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/storage"
)

const (
	// A turn sends up to turnEvents and starts none after turnTime. That leaves it
	// well inside its lease, and a new event waits for no more than one turn.
	turnEvents = 100
	turnTime   = 2 * time.Second
	lease      = 20 * time.Second
)

// A backoff doubles from its first wait up to its longest.
type backoff struct{ first, longest time.Duration }

var (
	afterFailure = backoff{first: 5 * time.Second, longest: 10 * time.Minute}
	afterBusy    = backoff{first: afterProgress, longest: 10 * time.Minute}
	afterRefusal = backoff{first: time.Minute, longest: 6 * time.Hour}
)

// afterProgress is the wait for an endpoint that took some events before it failed.
const afterProgress = time.Second

func (b backoff) wait(earlierFailures int) time.Duration {
	return min(b.first<<min(earlierFailures, 16), b.longest)
}

// turn sends some of a business's events, and records what came of them.
func (t *Transmitter) turn(ctx context.Context, running *runningTurn, box *storage.Outbox) error {
	lasting := context.WithoutCancel(ctx) // What was sent is recorded, also during a stop.
	events, recipients, err := t.load(lasting, box.Business)
	if err != nil {
		return err
	}
	d := storage.Delivery{Business: box.Business}
	gap := t.gaps.of(box.Business)
	limited := false
	began := time.Now()
	running.sending.Store(true)
	for i, e := range events {
		if ctx.Err() != nil || time.Since(began) > turnTime || d.Backoff > 0 {
			break
		}
		if i > 0 {
			time.Sleep(gap)
		}
		running.sent.Store(new(time.Now()))
		a := t.send(ctx, recipients[e], e)
		running.sent.Store(nil)
		if stopping := errors.Is(context.Cause(ctx), context.Canceled); stopping && a.verdict != taken {
			break
		}
		t.note(&d, box, e, a)
		limited = a.limited
		if a.verdict == failed {
			setAsideWith(&d, e, events[i+1:])
		}
	}
	running.sending.Store(false)
	t.gaps.set(box.Business, nextGap(gap, len(d.Taken), len(events), limited))
	if d.Error != "" {
		t.Log.Warn().Str("business", string(box.Business)).Msg("event delivery failed; the console says why")
	}
	if err := t.save(lasting, d); err != nil {
		return err
	}
	if len(d.Taken) > 0 && (d.Backoff > 0 || len(events) == turnEvents || len(d.Taken) < len(events)) {
		t.wakeAfter(max(d.Backoff, d.Pause))
	}
	return nil
}

// note adds an answer to the turn's outcome. An event that fails is set aside, so that it blocks no other.
func (t *Transmitter) note(d *storage.Delivery, box *storage.Outbox, e *storage.Event, a answer) {
	if a.verdict == taken {
		d.Taken = append(d.Taken, e)
		return
	}
	d.Error = text.Clip(a.problem, 300)
	firstTry := e.Attempts == 0
	switch a.verdict {
	case rejected:
		d.Rejected = append(d.Rejected, e)
		return
	case refused:
		t.setAside(d, e, afterRefusal)
		return
	case failed:
		t.setAside(d, e, afterFailure)
	}
	d.Pause = a.retryAfter
	switch {
	case a.retryAfter > 0:
		d.Backoff = a.retryAfter
	case len(d.Taken) > 0:
		d.Backoff = afterProgress
	case a.verdict == busy:
		d.Backoff = afterBusy.wait(box.Failures)
	case firstTry: // The fault may be this event's, and the next one good.
		d.Backoff = afterFailure.first
	default:
		d.Backoff = afterFailure.wait(box.Failures)
	}
}

// setAsideWith has the later news of an account wait for an event that failed.
// Left in their queue, they would bring that event into every turn, ahead of all others.
func setAsideWith(d *storage.Delivery, failed *storage.Event, later []*storage.Event) {
	for _, e := range later {
		if e.Account != "" && e.Account == failed.Account {
			e.Due = failed.Due
			d.Deferred = append(d.Deferred, e)
		}
	}
}

func (t *Transmitter) setAside(d *storage.Delivery, e *storage.Event, b backoff) {
	e.Due = t.Store.Now().Add(b.wait(e.Attempts))
	e.Attempts++
	d.Deferred = append(d.Deferred, e)
}

func (t *Transmitter) load(ctx context.Context, id storage.BusinessID) ([]*storage.Event, map[*storage.Event]storage.Recipient, error) {
	t.loading <- struct{}{}
	defer func() { <-t.loading }()
	events, err := t.Store.WaitingEvents(ctx, id, turnEvents)
	if err != nil {
		return nil, nil, err
	}
	recipients, err := t.Store.Recipients(ctx, events)
	return events, recipients, err
}

func (t *Transmitter) save(ctx context.Context, d storage.Delivery) error {
	t.saving <- struct{}{}
	defer func() { <-t.saving }()
	return t.Store.FinishDelivery(ctx, d)
}
