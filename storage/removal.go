package storage

import (
	"context"
	"errors"
	"time"
)

// ErrRemoving means that a business or a client is being removed, and can no longer be changed or enabled.
var ErrRemoving = errors.New("is being removed, which cannot be undone")

// A Removal names one buyer, client or business to delete.
type Removal struct {
	Buyer    BuyerID
	Client   ClientID
	Business BusinessID
	// ByBuyer is set if the buyer asked for it, and not the operator.
	ByBuyer bool
}

// Subject returns the subject of the removal's job.
func (r Removal) Subject() string { return string(r.Buyer) + string(r.Client) + string(r.Business) }

// BeginRemoval ends all access in one small write, and leaves a job that deletes
// the rest and tells the businesses. It fails with [ErrRemoving] if that has begun.
func (s *Store) BeginRemoval(ctx context.Context, r Removal) error {
	return s.write(ctx, func(tx *tx) error {
		j := &job{Subject: r.Subject(), Initiator: byOperator}
		if r.ByBuyer {
			j.Initiator = byBuyer
		}
		switch {
		case r.Buyer != "":
			return tx.beginRemovingBuyer(j)
		case r.Client != "":
			return tx.beginRemovingClient(j)
		}
		return tx.beginRemovingBusiness(j)
	})
}

// beginRemovingBuyer deletes the profile and the credentials at once, which frees the address.
func (tx *tx) beginRemovingBuyer(j *job) error {
	b := buyers.get(tx, j.Subject)
	if b == nil {
		return ErrNotFound
	}
	tx.signOutEverywhere(b.ID)
	passkeys.clear(tx, where("buyer", j.Subject))
	credentials.clear(tx, under(j.Subject))
	buyers.remove(tx, b)
	j.Kind = jobRemoveBuyer
	tx.addJob(j)
	return nil
}

func (tx *tx) beginRemovingClient(j *job) error {
	c := clients.get(tx, j.Subject)
	if c == nil {
		return ErrNotFound
	}
	if c.Removing {
		return ErrRemoving
	}
	c.Disabled = true
	c.Removing = true
	c.Expires = time.Time{}
	clients.put(tx, c)
	j.Kind = jobRemoveClient
	j.Name = c.Name
	tx.addJob(j)
	return nil
}

func (tx *tx) beginRemovingBusiness(j *job) error {
	b := businesses.get(tx, j.Subject)
	if b == nil {
		return ErrNotFound
	}
	if b.Removing {
		return ErrRemoving
	}
	b.Disabled = true
	b.Removing = true
	b.Refresh = time.Time{}
	businesses.put(tx, b)
	tx.markRemoved(namesOf(b), "")
	j.Kind = jobRemoveBusiness
	j.Name = b.Name
	tx.addJob(j)
	return nil
}

// RemoveBuyer deletes a buyer and every record that names them. Only the events
// that tell businesses so, and the audit log, keep the id, which no longer leads anywhere.
func (s *Store) RemoveBuyer(ctx context.Context, id BuyerID) error {
	return s.remove(ctx, Removal{Buyer: id})
}

// RemoveClient deletes a client with its links. If that is cut short, it can be repeated.
func (s *Store) RemoveClient(ctx context.Context, id ClientID) error {
	return s.remove(ctx, Removal{Client: id})
}

// RemoveBusiness deletes a business with its consents. If that is cut short, it can be repeated.
func (s *Store) RemoveBusiness(ctx context.Context, id BusinessID) error {
	return s.remove(ctx, Removal{Business: id})
}

func (s *Store) remove(ctx context.Context, r Removal) error {
	if err := s.BeginRemoval(ctx, r); err != nil && !errors.Is(err, ErrRemoving) {
		return err
	}
	return s.finishJobs(ctx, r.Subject())
}
