package session

import (
	"context"
	"encoding/json"
	"errors"
	"time"

	"github.com/ucpidp/ucp-idp/storage"
)

// ErrPending means that a memory has been claimed, and is not there yet.
var ErrPending = errors.New("the first request is still being served")

// A Memory is something that every replica can recall for a short while, under a name that may hold secrets.
type Memory struct {
	cookies *Cookies
	digest  string
}

// Memory returns the memory of this name.
func (b *Browser) Memory(name ...string) Memory {
	return Memory{cookies: b.cookies, digest: b.cookies.ring.Derive("memory", name...)}
}

// Claim reports whether nobody has claimed or kept the memory before.
func (m Memory) Claim(ctx context.Context, life time.Duration) (bool, error) {
	return m.cookies.backed.store.ClaimReply(ctx, m.digest, life)
}

// Release gives up a claim.
func (m Memory) Release(ctx context.Context) error {
	return m.cookies.backed.store.KeepReply(ctx, m.digest, "", 0)
}

// Keep stores a value, sealed.
func (m Memory) Keep(ctx context.Context, value any, life time.Duration) error {
	data, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return m.cookies.backed.store.KeepReply(ctx, m.digest, m.cookies.ring.Seal("memory "+m.digest, data), life)
}

// Recall reads the value. It fails with [storage.ErrNotFound] or [ErrPending] if there is none.
func (m Memory) Recall(ctx context.Context, value any) error {
	sealed, err := m.cookies.backed.store.Reply(ctx, m.digest)
	if err != nil {
		return err
	}
	if sealed == "" {
		return ErrPending
	}
	data, ok := m.cookies.ring.Unseal("memory "+m.digest, sealed)
	if !ok {
		return storage.ErrNotFound
	}
	return json.Unmarshal(data, value)
}
