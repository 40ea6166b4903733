package account

import (
	"context"
	"errors"
	"slices"

	"github.com/ucpidp/ucp-idp/storage"
)

// A WayIn is one of an account's credentials, as an operator sees it.
type WayIn struct {
	ID, Kind, Name string
	removal        storage.ActivityKind
	remove         func()
}

// WaysIn lists an account's credentials. A mailed code is none, since it belongs to the address.
func WaysIn(a *storage.Account) (ways []WayIn) {
	if a.Credentials.Password != "" {
		ways = append(ways, WayIn{ID: "password", Kind: "password", removal: storage.PasswordRemoved, remove: func() { a.Credentials.Password = "" }})
	}
	if a.Credentials.TOTP != "" {
		ways = append(ways, WayIn{ID: "app", Kind: "authenticator app", removal: storage.TOTPRemoved, remove: func() { removeTOTP(a) }})
	}
	for i, p := range a.Passkeys {
		remove := func() { a.Passkeys = slices.Delete(a.Passkeys, i, i+1) }
		ways = append(ways, WayIn{ID: p.ID, Kind: "passkey", Name: p.Name, removal: storage.PasskeyRemoved, remove: remove})
	}
	for i, identity := range a.Identities {
		remove := func() { a.Identities = slices.Delete(a.Identities, i, i+1) }
		ways = append(ways, WayIn{ID: string(identity.Upstream), Kind: "provider", Name: identity.Label, removal: storage.UpstreamUnlinked, remove: remove})
	}
	return ways
}

// ErrOnlyWayIn completes a sentence about a credential.
var ErrOnlyWayIn = errors.New("is the buyer's only way to sign in; disable the account, or give them a recovery link")

// RemoveWayIn takes a credential away at the operator's wish, signs every browser out, and tells the buyer.
func (s *Service) RemoveWayIn(ctx context.Context, buyer storage.BuyerID, id string) error {
	upstreams, err := s.Store.Upstreams(ctx)
	if err != nil {
		return err
	}
	var removed WayIn
	a, err := s.Store.RestrictAccount(ctx, buyer, func(a *storage.Account) (storage.ActivityKind, error) {
		ways := WaysIn(a)
		i := slices.IndexFunc(ways, func(way WayIn) bool { return way.ID == id })
		if i < 0 {
			return "", storage.ErrNotFound
		}
		removed = ways[i]
		removed.remove()
		if !s.HasWayIn(a, upstreams) {
			return "", ErrOnlyWayIn
		}
		return removed.removal, nil
	})
	if err != nil {
		return err
	}
	if i := slices.IndexFunc(upstreams, func(u *storage.Upstream) bool { return string(u.ID) == id }); i >= 0 {
		s.tellOfProvider(ctx, a.Buyer, "mail.service_unlinked", upstreams[i].Name)
	} else if removed.removal != storage.UpstreamUnlinked {
		s.tellChanged(ctx, a.Buyer, removed.removal)
	}
	return nil
}
