package storage

import (
	"context"
	"time"
)

// DeviceAuthorization returns the open request that has this user code.
func (s *Store) DeviceAuthorization(ctx context.Context, userCode string) (*Authorization, error) {
	return reading(ctx, s, func(tx *tx) (*Authorization, error) { return tx.open(authorizations.first(tx, "user_code", userCode)) })
}

// PollDevice returns the client's request that has this device code, answered
// or not. A poll of an open one that comes early makes its interval five
// seconds longer (RFC 8628 §3.5).
func (s *Store) PollDevice(ctx context.Context, client ClientID, deviceCode string) (a *Authorization, early bool, err error) {
	a, err = writing(ctx, s, func(tx *tx) (*Authorization, error) {
		a := authorizations.first(tx, "device_code", deviceCode)
		early = false
		if a == nil || a.Client != client {
			return nil, ErrNotFound
		}
		if a.Answered || !tx.now.Before(a.Deadline) {
			return a, nil
		}
		// Half a second allows for the network's jitter.
		if early = tx.now.Sub(a.Polled) < time.Duration(a.Interval)*time.Second-time.Second/2; early {
			a.Interval += 5
		}
		a.Polled = tx.now
		authorizations.put(tx, a)
		return a, nil
	})
	return a, early, err
}
