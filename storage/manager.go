package storage

import (
	"context"
	"errors"
	"time"
)

const (
	maxManagers = 20
	maxManaged  = 200
)

// ErrTooManyManagers means that a manager must be removed before another is named.
var ErrTooManyManagers = errors.New("a business can have 20 managers, and a buyer can manage 200 businesses")

// A manager is a buyer who may enter a business's portal.
type manager struct {
	Buyer    BuyerID    `json:"buyer"`
	Business BusinessID `json:"business"`
	Created  time.Time  `json:"created"`
}

// presentBusiness returns a business that can still be changed.
func (tx *tx) presentBusiness(id BusinessID) (*Business, error) {
	b, err := found(businesses.get(tx, string(id)))
	if err == nil && b.Removing {
		return nil, ErrRemoving
	}
	return b, err
}

// AddManager admits a buyer to a business's portal. To repeat that changes nothing.
func (s *Store) AddManager(ctx context.Context, business BusinessID, buyer BuyerID) error {
	return s.write(ctx, func(tx *tx) error {
		if _, err := tx.presentBusiness(business); err != nil {
			return err
		}
		switch {
		case buyers.get(tx, string(buyer)) == nil:
			return ErrNotFound
		case managers.get(tx, string(buyer), string(business)) != nil:
			return nil
		case len(managers.scan(tx, where("business", string(business)))) >= maxManagers,
			len(managers.scan(tx, under(string(buyer)))) >= maxManaged:
			return ErrTooManyManagers
		}
		managers.put(tx, &manager{Buyer: buyer, Business: business, Created: tx.now})
		return nil
	})
}

// RemoveManager shuts a buyer out of a business's portal.
func (s *Store) RemoveManager(ctx context.Context, business BusinessID, buyer BuyerID) error {
	return s.write(ctx, func(tx *tx) error {
		m, err := found(managers.get(tx, string(buyer), string(business)))
		managers.remove(tx, m)
		return err
	})
}

// ClosePortal shuts everybody out of a business's portal, those who came by link too, and drops their request.
func (s *Store) ClosePortal(ctx context.Context, business BusinessID) error {
	return s.write(ctx, func(tx *tx) error {
		b, err := tx.presentBusiness(business)
		if err != nil {
			return err
		}
		tx.removePortal(b)
		b.PortalClosed = tx.now
		businesses.put(tx, b)
		return nil
	})
}

// Managers returns the buyers who manage a business.
func (s *Store) Managers(ctx context.Context, business BusinessID) ([]*Buyer, error) {
	return reading(ctx, s, func(tx *tx) ([]*Buyer, error) {
		list := managers.scan(tx, where("business", string(business)))
		return buyers.getAll(tx, keysOf(fieldOf(list, func(m *manager) BuyerID { return m.Buyer }))), nil
	})
}

// Managed returns the businesses that a buyer manages.
func (s *Store) Managed(ctx context.Context, buyer BuyerID) ([]*Business, error) {
	return reading(ctx, s, func(tx *tx) ([]*Business, error) {
		list := managers.scan(tx, under(string(buyer)))
		return businesses.getAll(tx, keysOf(fieldOf(list, func(m *manager) BusinessID { return m.Business }))), nil
	})
}
