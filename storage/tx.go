package storage

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// A tx is a transaction whose first failure sticks: later reads find nothing,
// later writes do nothing, and the operation fails with ErrUnavailable whatever
// it concluded. So operations read as their rules, and still fail closed.
type tx struct {
	engine table.Tx
	now    time.Time
	err    error
	ids    int
	// ownCause is what [tx.cause] returns.
	ownCause *cause
}

// takePrecedence is for a write that may be a no, by a buyer or for one. It could otherwise be
// held off by a platform that rewrites its approval without pause, or by a thief with a session.
func (tx *tx) takePrecedence() { table.TakePrecedence(tx.engine) }

// A runner runs a function in a transaction.
type runner func(context.Context, func(*tx) error) error

func (s *Store) read(ctx context.Context, fn func(*tx) error) error {
	return s.transact(ctx, s.engine.View, fn)
}

func (s *Store) write(ctx context.Context, fn func(*tx) error) error {
	return s.transact(ctx, s.engine.Update, func(tx *tx) error {
		if entry, ok := ctx.Value(auditKey{}).(AuditEntry); ok {
			tx.audit(entry)
		}
		return fn(tx)
	})
}

func (s *Store) transact(ctx context.Context, run func(context.Context, func(table.Tx) error) error, fn func(*tx) error) error {
	var verdict error
	err := run(ctx, func(engine table.Tx) error {
		t := &tx{engine: engine}
		t.now, t.err = s.clock.now()
		verdict = table.Contain(func() error { return fn(t) })
		if t.err != nil {
			verdict = nil
			return t.err
		}
		return verdict
	})
	if err == nil || verdict != nil && errors.Is(err, verdict) {
		return err
	}
	return fmt.Errorf("%w: %w", ErrUnavailable, err)
}

// reading and writing run a transaction that has a result.
func reading[T any](ctx context.Context, s *Store, fn func(*tx) (T, error)) (T, error) {
	return result(ctx, s.read, fn)
}

func writing[T any](ctx context.Context, s *Store, fn func(*tx) (T, error)) (T, error) {
	return result(ctx, s.write, fn)
}

func result[T any](ctx context.Context, run runner, fn func(*tx) (T, error)) (T, error) {
	var value, zero T
	if err := run(ctx, func(tx *tx) (err error) { value, err = fn(tx); return err }); err != nil {
		return zero, err
	}
	return value, nil
}

// found turns a missing record into ErrNotFound.
func found[R any](rec *R) (*R, error) {
	if rec == nil {
		return nil, ErrNotFound
	}
	return rec, nil
}
