package storage

import (
	"context"
	"encoding/json"
	"time"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// A Mail waits to be sent.
type Mail struct {
	ID string `json:"id"`
	// Sealed holds the address and the message, and belongs to the caller.
	Sealed  string    `json:"sealed"`
	Created time.Time `json:"created"`
	// Due is the time of the next attempt.
	Due     time.Time `json:"due"`
	Expires time.Time `json:"expires"`
	// Unconfirmed is set if an earlier attempt may have delivered it.
	Unconfirmed bool `json:"unconfirmed,omitempty"`
}

// MailState says how sending has been going, on all replicas together. It is zero while all is well.
type MailState struct {
	// Error is why the last attempt failed.
	Error string `json:"error"`
	// Since is the time of the first failure after the last success.
	Since time.Time `json:"since"`
	// Down is set if the failure would hit any message, and not just the one.
	Down bool `json:"down"`
	// Late is set if it came only once the recipient was named.
	Late bool `json:"late"`
}

// A MailResult is the end of one attempt.
type MailResult struct {
	// Retry is when to try again. If it is zero, the mail is deleted.
	Retry time.Time
	// Error is empty for a success. Down and Late are as in [MailState].
	Error      string
	Down, Late bool
	// Partial is set if the attempt named no recipient, so that its success says nothing of a late failure.
	Partial bool
}

// QueueMail stores a mail.
func (s *Store) QueueMail(ctx context.Context, m *Mail) error {
	return s.write(ctx, func(tx *tx) error {
		mails.put(tx, m)
		return nil
	})
}

// ClaimMails returns some of the mails that are due, and keeps other replicas from them for the lease.
func (s *Store) ClaimMails(ctx context.Context, most int, lease time.Duration) ([]*Mail, error) {
	anyDue, err := reading(ctx, s, func(tx *tx) (bool, error) { return len(tx.dueMails(1)) > 0, nil })
	if !anyDue {
		return nil, err
	}
	return writing(ctx, s, func(tx *tx) (claimed []*Mail, _ error) {
		for _, m := range tx.dueMails(most) {
			if !mails.live(tx, m) {
				mails.remove(tx, m)
				continue
			}
			m.Due = tx.now.Add(lease)
			claimed = append(claimed, m)
		}
		mails.put(tx, claimed...)
		return claimed, nil
	})
}

func (tx *tx) dueMails(most int) []*Mail {
	return mails.scanAll(tx, table.Range{Index: "due", Until: tx.now, Limit: most})
}

// SettleMail records how an attempt ended.
func (s *Store) SettleMail(ctx context.Context, m *Mail, result MailResult) error {
	return s.write(ctx, func(tx *tx) error {
		if result.Retry.IsZero() {
			mails.remove(tx, m)
		} else {
			later := *m
			later.Due = result.Retry
			mails.put(tx, &later)
		}
		return tx.noteMailResult(result)
	})
}

// NoteMailResult records the result of an attempt that had no stored mail.
func (s *Store) NoteMailResult(ctx context.Context, result MailResult) error {
	return s.write(ctx, func(tx *tx) error { return tx.noteMailResult(result) })
}

func (tx *tx) noteMailResult(result MailResult) error {
	before, err := tx.mailState()
	if err != nil || before.Error == result.Error || before.Late && result.Partial && result.Error == "" {
		return err
	}
	if result.Error == "" {
		settings.clear(tx, under(settingMailState))
		return nil
	}
	state := MailState{Error: result.Error, Since: before.Since, Down: result.Down, Late: result.Late}
	if state.Since.IsZero() {
		state.Since = tx.now
	}
	encoded, err := json.Marshal(state)
	tx.setSetting(settingMailState, string(encoded))
	return err
}

func (tx *tx) mailState() (state MailState, err error) {
	if encoded := tx.setting(settingMailState); encoded != "" {
		err = json.Unmarshal([]byte(encoded), &state)
	}
	return state, err
}

// MailState returns how sending has been going.
func (s *Store) MailState(ctx context.Context) (MailState, error) {
	return reading(ctx, s, (*tx).mailState)
}
