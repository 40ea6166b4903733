package storage

import (
	"context"
	"time"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

const auditLife = 400 * 24 * time.Hour

// An AuditEntry is one action of an operator's. It names a buyer by id alone.
type AuditEntry struct {
	ID      string    `json:"id"`
	Time    time.Time `json:"time"`
	Actor   string    `json:"actor"`
	Action  string    `json:"action"`
	Target  string    `json:"target,omitempty"`
	Expires time.Time `json:"expires"`
}

// Audit records an action.
func (s *Store) Audit(ctx context.Context, actor, action, target string) error {
	return s.write(Audited(ctx, actor, action, target), func(*tx) error { return nil })
}

type auditKey struct{}

// Audited returns the context for one operation that must be recorded in its own
// write, so that neither the action nor its entry can exist without the other.
func Audited(ctx context.Context, actor, action, target string) context.Context {
	return context.WithValue(ctx, auditKey{}, AuditEntry{Actor: actor, Action: action, Target: target})
}

func (tx *tx) audit(entry AuditEntry) {
	entry.ID = tx.nextID()
	entry.Time = tx.now
	entry.Expires = tx.now.Add(auditLife)
	auditEntries.put(tx, &entry)
}

// AuditEntries lists operators' actions, newest first.
func (s *Store) AuditEntries(ctx context.Context, q Query) (Page[AuditEntry], error) {
	return auditEntries.page(ctx, s, table.Range{Reverse: true}, q, func(e *AuditEntry) string { return e.ID })
}

// An APIToken admits its holder to the admin API.
type APIToken struct {
	ID      string    `json:"id"`
	Digest  string    `json:"digest"`
	Name    string    `json:"name"`
	Created time.Time `json:"created"`
}

// AddAPIToken stores a token.
func (s *Store) AddAPIToken(ctx context.Context, t *APIToken) error {
	return s.write(ctx, func(tx *tx) error {
		t.Created = tx.now
		apiTokens.put(tx, t)
		return nil
	})
}

// APIToken finds a token by its digest.
func (s *Store) APIToken(ctx context.Context, digest string) (*APIToken, error) {
	return reading(ctx, s, func(tx *tx) (*APIToken, error) { return found(apiTokens.first(tx, "digest", digest)) })
}

// APITokens lists the tokens.
func (s *Store) APITokens(ctx context.Context, q Query) (Page[APIToken], error) {
	return apiTokens.page(ctx, s, table.Range{}, q, func(t *APIToken) string { return t.ID })
}

// RemoveAPIToken revokes a token.
func (s *Store) RemoveAPIToken(ctx context.Context, id string) error {
	return s.write(ctx, func(tx *tx) error {
		t, err := found(apiTokens.get(tx, id))
		apiTokens.remove(tx, t)
		return err
	})
}

// An Outcome counts the exchanges of one day, in UTC, that ended in one way.
type Outcome struct {
	Day string `json:"day"`
	// Name is "grant" or the code of a refusal.
	Name    string    `json:"name"`
	Count   int       `json:"count"`
	Expires time.Time `json:"expires"`
}

// AddOutcomes adds to today's counts.
func (s *Store) AddOutcomes(ctx context.Context, counts map[string]int) error {
	return s.write(ctx, func(tx *tx) error {
		day := tx.now.Truncate(24 * time.Hour)
		for name, n := range counts {
			o := &Outcome{Day: day.Format(time.DateOnly), Name: name, Count: n, Expires: day.Add(retention)}
			if old := outcomes.get(tx, o.Day, name); old != nil {
				o.Count += old.Count
			}
			outcomes.put(tx, o)
		}
		return nil
	})
}

// Outcomes returns the counts that are kept, oldest first.
func (s *Store) Outcomes(ctx context.Context) ([]*Outcome, error) {
	return reading(ctx, s, func(tx *tx) ([]*Outcome, error) { return outcomes.scan(tx, table.Range{}), nil })
}
