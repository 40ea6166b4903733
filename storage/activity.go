package storage

import (
	"context"
	"fmt"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// retention is how long activity and use counts are kept.
const retention = 90 * 24 * time.Hour

// An ActivityKind says what happened to an account.
type ActivityKind string

// The kinds of activity.
const (
	SignedIn          ActivityKind = "signed_in"
	Linked            ActivityKind = "linked"
	Disconnected      ActivityKind = "disconnected"
	ConsentGiven      ActivityKind = "consent_given"
	ConsentChanged    ActivityKind = "consent_changed"
	ConsentDeclined   ActivityKind = "consent_declined"
	ConsentWithdrawn  ActivityKind = "consent_withdrawn"
	StandingGiven     ActivityKind = "standing_given"
	StandingEnded     ActivityKind = "standing_ended"
	BusinessBlocked   ActivityKind = "business_blocked"
	BusinessUnblocked ActivityKind = "business_unblocked"
	ProfileChanged    ActivityKind = "profile_changed"
	EmailChanged      ActivityKind = "email_changed"
	EmailProved       ActivityKind = "email_proved"
	PasswordChanged   ActivityKind = "password_changed"
	PasswordReset     ActivityKind = "password_reset"
	Recovered         ActivityKind = "recovered"
	FactorsReset      ActivityKind = "factors_reset"
	PasskeyAdded      ActivityKind = "passkey_added"
	PasskeyRemoved    ActivityKind = "passkey_removed"
	TOTPAdded         ActivityKind = "totp_added"
	TOTPRemoved       ActivityKind = "totp_removed"
	RecoveryCodeUsed  ActivityKind = "recovery_code_used"
	RecoveryCodesMade ActivityKind = "recovery_codes_made"
	PasswordRemoved   ActivityKind = "password_removed"
	Reclaimed         ActivityKind = "reclaimed"
	UpstreamLinked    ActivityKind = "upstream_linked"
	UpstreamUnlinked  ActivityKind = "upstream_unlinked"
)

// ByStandingConsent is the Detail of a consent that a standing one gave.
const ByStandingConsent = "standing"

// ByOperator is the Detail of what the operator did to the account.
const ByOperator = "operator"

// An Activity is one thing that happened to an account. It is written in the
// transaction of the change that it reports.
type Activity struct {
	Buyer    BuyerID      `json:"buyer"`
	ID       string       `json:"id"`
	Kind     ActivityKind `json:"kind"`
	Client   ClientID     `json:"client,omitempty"`
	Business BusinessID   `json:"business,omitempty"`
	Detail   string       `json:"detail,omitempty"`
	Time     time.Time    `json:"time"`
	Expires  time.Time    `json:"expires"`
}

// nextID returns an id that sorts by time, and within a transaction by order.
func (tx *tx) nextID() string {
	tx.ids++
	return secret.ID(fmt.Sprintf("%s%04x", timePrefix(tx.now), tx.ids%(1<<16)))[:26]
}

// timePrefix sorts as the times do.
func timePrefix(t time.Time) string { return fmt.Sprintf("%014x", t.UnixMicro()) }

func (tx *tx) record(entries ...Activity) {
	list := make([]*Activity, len(entries))
	for i, a := range entries {
		a.ID = tx.nextID()
		a.Time = tx.now
		a.Expires = tx.now.Add(retention)
		if tx.ownCause != nil && tx.ownCause.initiator == byOperator {
			a.Detail = ByOperator
		}
		list[i] = &a
	}
	activities.put(tx, list...)
}

// Activities lists a buyer's activity, newest first.
func (s *Store) Activities(ctx context.Context, buyer BuyerID, q Query) (Page[Activity], error) {
	newest := table.Range{Prefix: []string{string(buyer)}, Reverse: true}
	return activities.page(ctx, s, newest, q, func(a *Activity) string { return a.ID })
}

// AllActivities returns the whole of a buyer's activity, newest first.
func (s *Store) AllActivities(ctx context.Context, buyer BuyerID) ([]*Activity, error) {
	newest := table.Range{Prefix: []string{string(buyer)}, Reverse: true}
	return reading(table.WithoutTimeout(ctx), s, func(tx *tx) ([]*Activity, error) { return activities.scan(tx, newest), nil })
}
