// Package mail sends the IdP's messages to buyers.
//
// A message is sealed and stored first, and sent in the background by any replica. So
// no page's timing tells whether one went out, and an outage or a restart loses none.
package mail

import (
	"context"
	"encoding/json"
	"errors"
	"time"

	"github.com/rs/zerolog"
	"golang.org/x/sync/errgroup"

	"github.com/ucpidp/ucp-idp/keys"
	"github.com/ucpidp/ucp-idp/storage"
)

const (
	// atOnce is how many connections a replica has to the mail server.
	atOnce = 4
	lease  = attemptTime + 10*time.Second
	// The wait before the next attempt is a quarter of the message's age, within these bounds.
	shortestWait = 2 * time.Second
	longestWait  = 10 * time.Minute
	sealedAs     = "mail"
)

// The outcomes of an attempt.
const (
	Sent    = "sent"
	Retried = "retried"
	Lost    = "lost"
)

// Config holds what a Sender needs.
type Config struct {
	Relay *Relay
	Store *storage.Store
	Keys  *keys.Ring
	Log   zerolog.Logger
	// Count is told the outcome of each attempt.
	Count func(outcome string)
}

// A Sender keeps messages until the mail server has taken them.
type Sender struct {
	cfg Config
	due chan struct{}
}

// NewSender returns a Sender. Nothing is sent until [Sender.SendDue] is called.
func NewSender(cfg Config) *Sender { return &Sender{cfg: cfg, due: make(chan struct{}, 1)} }

// Probe tries the mail server, and sends nothing.
func (s *Sender) Probe(ctx context.Context) error { return s.cfg.Relay.Probe(ctx) }

// Due signals that this replica has queued a message.
func (s *Sender) Due() <-chan struct{} { return s.due }

// Send queues a message. For one without a recipient it does the same work, up to
// naming the sender to the mail server, so that neither its time nor its failure tells.
func (s *Sender) Send(ctx context.Context, m *Message, life time.Duration) error {
	sealed, err := s.Seal(m, life)
	if err != nil {
		return err
	}
	if err := s.cfg.Store.QueueMail(ctx, sealed); err != nil {
		return err
	}
	select {
	case s.due <- struct{}{}:
	default:
	}
	return nil
}

// Seal returns a message as the store keeps it. Life is how long it is of use, and so how long it is retried.
func (s *Sender) Seal(m *Message, life time.Duration) (*storage.Mail, error) {
	l := m.letter()
	plain, err := json.Marshal(l)
	now := s.cfg.Store.Now()
	return &storage.Mail{ID: l.ID, Sealed: s.cfg.Keys.Seal(sealedAs, plain), Created: now, Due: now, Expires: now.Add(life)}, err
}

// SendDue makes an attempt for each message that is due. When ctx ends, it finishes those that it has begun.
func (s *Sender) SendDue(ctx context.Context) error {
	for ctx.Err() == nil {
		due, err := s.cfg.Store.ClaimMails(ctx, atOnce, lease)
		if err != nil || len(due) == 0 {
			return err
		}
		var group errgroup.Group
		for _, m := range due {
			group.Go(func() error { return s.attempt(ctx, m) })
		}
		if err := group.Wait(); err != nil {
			return err
		}
	}
	return nil
}

func (s *Sender) attempt(ctx context.Context, m *storage.Mail) error {
	lasting := context.WithoutCancel(ctx)
	var l letter
	plain, ok := s.cfg.Keys.Unseal(sealedAs, m.Sealed)
	if !ok || json.Unmarshal(plain, &l) != nil {
		return s.cfg.Store.SettleMail(lasting, m, storage.MailResult{Error: "a stored message could not be read"})
	}
	sending, cancel := withGrace(ctx, 5*time.Second)
	defer cancel()
	failure := s.cfg.Relay.deliver(sending, l)
	result := resultOf(failure)
	result.Partial = l.To == ""
	outcome := Sent
	if failure != nil {
		now := s.cfg.Store.Now()
		result.Retry = now.Add(min(max(now.Sub(m.Created)/4, shortestWait), longestWait))
		outcome = Retried
		mayHaveArrivedTwice := failure.unconfirmed && m.Unconfirmed
		m.Unconfirmed = m.Unconfirmed || failure.unconfirmed
		if failure.isFinal() || mayHaveArrivedTwice || !result.Retry.Before(m.Expires) {
			result.Retry = time.Time{}
			outcome = Lost
		}
	}
	if l.To != "" {
		s.report(outcome, failure)
	}
	return s.settle(lasting, m, result)
}

// withGrace returns a context that ends a little later than ctx.
func withGrace(ctx context.Context, grace time.Duration) (context.Context, context.CancelFunc) {
	later, cancel := context.WithCancel(context.WithoutCancel(ctx))
	stop := context.AfterFunc(ctx, func() { time.AfterFunc(grace, cancel) })
	return later, func() {
		stop()
		cancel()
	}
}

func resultOf(failure *Failure) storage.MailResult {
	if failure == nil {
		return storage.MailResult{}
	}
	return storage.MailResult{Error: failure.Error(), Down: !failure.ofMessage, Late: failure.late}
}

// settle insists, since a message that was sent and is still stored would be sent again.
func (s *Sender) settle(ctx context.Context, m *storage.Mail, result storage.MailResult) (err error) {
	for range 3 {
		if err = s.cfg.Store.SettleMail(ctx, m, result); !errors.Is(err, storage.ErrUnavailable) {
			break
		}
	}
	return err
}

func (s *Sender) report(outcome string, failure *Failure) {
	s.cfg.Count(outcome)
	switch outcome {
	case Retried:
		s.cfg.Log.Warn().Err(failure).Msg("mail was not sent, and will be tried again")
	case Lost:
		s.cfg.Log.Error().Err(failure).Msg("mail was not sent")
	}
}

// Test sends a message at once, and says why if the mail server does not take it.
func (r *Relay) Test(ctx context.Context, to string) error {
	m := r.Write(to)
	m.About("mail.test_subject")
	m.Say("mail.test")
	if failure := r.deliver(ctx, m.letter()); failure != nil {
		return failure
	}
	return nil
}

// Test is [Relay.Test], and also records the result as the state of mail.
func (s *Sender) Test(ctx context.Context, to string) error {
	err := s.cfg.Relay.Test(ctx, to)
	failure, _ := errors.AsType[*Failure](err)
	return errors.Join(err, s.cfg.Store.NoteMailResult(ctx, resultOf(failure)))
}
