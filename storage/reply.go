package storage

import (
	"context"
	"time"
)

// A reply is what a browser was told, kept for a short while in case it asks the same again.
type reply struct {
	Digest string `json:"digest"`
	// Data belongs to the caller. It is empty while the first request is still being served.
	Data    string    `json:"data,omitempty"`
	Expires time.Time `json:"expires"`
}

// ClaimReply reports whether this is the first request with a digest. If it is, that stays so for the life given.
func (s *Store) ClaimReply(ctx context.Context, digest string, life time.Duration) (first bool, _ error) {
	return writing(ctx, s, func(tx *tx) (bool, error) {
		if replies.get(tx, digest) != nil {
			return false, nil
		}
		replies.put(tx, &reply{Digest: digest, Expires: tx.now.Add(life)})
		return true, nil
	})
}

// KeepReply stores a reply. A life of zero gives up the claim instead.
func (s *Store) KeepReply(ctx context.Context, digest, data string, life time.Duration) error {
	return s.write(ctx, func(tx *tx) error {
		if life == 0 {
			replies.clear(tx, under(digest))
		} else {
			replies.put(tx, &reply{Digest: digest, Data: data, Expires: tx.now.Add(life)})
		}
		return nil
	})
}

// Reply returns a reply, or "" for one that is claimed and not yet kept.
func (s *Store) Reply(ctx context.Context, digest string) (string, error) {
	return reading(ctx, s, func(tx *tx) (string, error) {
		r := replies.get(tx, digest)
		if r == nil {
			return "", ErrNotFound
		}
		return r.Data, nil
	})
}
