package storage

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// UpstreamID names a provider through which buyers sign in.
type UpstreamID string

// An Upstream is another identity provider, of which this one is a client.
type Upstream struct {
	ID       UpstreamID `json:"id"`
	Kind     string     `json:"kind"`
	Name     string     `json:"name"`
	Issuer   string     `json:"issuer"`
	ClientID string     `json:"client_id"`
	// Secret is sealed. For Apple it is the private key, which goes with TeamID and KeyID.
	Secret   string    `json:"secret"`
	TeamID   string    `json:"team_id,omitempty"`
	KeyID    string    `json:"key_id,omitempty"`
	Disabled bool      `json:"disabled,omitempty"`
	Created  time.Time `json:"created"`
}

// An Identity is a person at an upstream, linked to a buyer. It never changes its buyer.
type Identity struct {
	Upstream UpstreamID `json:"upstream"`
	Subject  string     `json:"subject"`
	Buyer    BuyerID    `json:"buyer"`
	// Label is how the upstream named the person when they were linked. It decides nothing.
	Label   string    `json:"label,omitempty"`
	Created time.Time `json:"created"`
}

// ErrIdentityTaken means that a person at an upstream is linked to another buyer.
var ErrIdentityTaken = errors.New("is linked to another account")

// AddUpstream stores a new upstream.
func (s *Store) AddUpstream(ctx context.Context, u *Upstream) error {
	return s.write(ctx, func(tx *tx) error {
		u.Created = tx.now
		upstreams.put(tx, u)
		return nil
	})
}

// Upstream returns an upstream by its id.
func (s *Store) Upstream(ctx context.Context, id UpstreamID) (*Upstream, error) {
	return reading(ctx, s, func(tx *tx) (*Upstream, error) { return found(upstreams.get(tx, string(id))) })
}

// Upstreams returns all of them, the oldest first.
func (s *Store) Upstreams(ctx context.Context) ([]*Upstream, error) {
	return reading(ctx, s, func(tx *tx) ([]*Upstream, error) {
		all := upstreams.scan(tx, table.Range{})
		slices.SortStableFunc(all, func(a, b *Upstream) int { return a.Created.Compare(b.Created) })
		return all, nil
	})
}

// ChangeUpstream stores what change makes of an upstream.
func (s *Store) ChangeUpstream(ctx context.Context, id UpstreamID, change func(*Upstream) error) (*Upstream, error) {
	return writing(ctx, s, func(tx *tx) (*Upstream, error) {
		u, err := found(upstreams.get(tx, string(id)))
		if err != nil {
			return nil, err
		}
		if err := change(u); err != nil {
			return nil, err
		}
		upstreams.put(tx, u)
		return u, nil
	})
}

// RemoveUpstream deletes an upstream, after which its identities sign nobody in. A job deletes those.
func (s *Store) RemoveUpstream(ctx context.Context, id UpstreamID) error {
	return s.write(ctx, func(tx *tx) error {
		u, err := found(upstreams.get(tx, string(id)))
		if err != nil {
			return err
		}
		upstreams.remove(tx, u)
		tx.addJob(&job{Subject: string(id), Kind: jobRemoveUpstream, Name: u.Name, Initiator: byOperator})
		return nil
	})
}

func (tx *tx) upstreamIsOn(id UpstreamID) bool {
	u := upstreams.get(tx, string(id))
	return u != nil && !u.Disabled
}

// holderOf returns the buyer to whom a person at an upstream is linked, if that buyer still exists.
func (tx *tx) holderOf(upstream UpstreamID, subject string) *Buyer {
	if linked := identities.get(tx, string(upstream), subject); linked != nil {
		return buyers.get(tx, string(linked.Buyer))
	}
	return nil
}

// AccountByIdentity finds the account of a person at an upstream that is enabled.
func (s *Store) AccountByIdentity(ctx context.Context, upstream UpstreamID, subject string) (*Account, error) {
	return reading(ctx, s, func(tx *tx) (*Account, error) {
		if !tx.upstreamIsOn(upstream) {
			return nil, ErrNotFound
		}
		return tx.account(tx.holderOf(upstream, subject))
	})
}

// AddBuyerWithIdentity stores a new buyer who has no password, unless the address or the identity is taken.
func (s *Store) AddBuyerWithIdentity(ctx context.Context, b *Buyer, identity *Identity) error {
	return s.write(ctx, func(tx *tx) error {
		if err := tx.addBuyer(b, ""); err != nil {
			return err
		}
		return tx.replaceIdentities(nil, []*Identity{identity})
	})
}

// replaceIdentities stores the difference between two lists of one buyer's identities.
func (tx *tx) replaceIdentities(before, after []*Identity) error {
	identities.remove(tx, slices.DeleteFunc(slices.Clone(before), func(old *Identity) bool { return slices.Contains(after, old) })...)
	for _, identity := range after {
		switch {
		case slices.Contains(before, identity):
			continue
		case !tx.upstreamIsOn(identity.Upstream):
			return ErrNotFound
		case tx.holderOf(identity.Upstream, identity.Subject) != nil:
			return ErrIdentityTaken
		}
		identity.Created = tx.now
		identities.put(tx, identity)
	}
	return nil
}
