package admin

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/storage"
)

// A Failure is a business that has not taken its security events.
type Failure struct {
	Business storage.BusinessID `json:"business"`
	// Name is empty for a business that has been removed.
	Name     string `json:"name"`
	Error    string `json:"error"`
	Attempts int    `json:"attempts"`
	// Next is absent if the business rejected the events, which then wait for a retry.
	Next time.Time `json:"next,omitzero"`
}

func failureOf(box *storage.Outbox) Failure {
	return Failure{Business: box.Business, Error: box.Error, Attempts: box.Failures, Next: box.Due}
}

// FailureOf returns nil for a business that is taking its events.
func (s *Service) FailureOf(ctx context.Context, business storage.BusinessID) (*Failure, error) {
	box, err := s.Store.Outbox(ctx, business)
	if errors.Is(err, storage.ErrNotFound) || err == nil && box.Error == "" {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	return new(failureOf(box)), nil
}

// TestEvent sends a business an event that is about no buyer, and waits for the answer.
func (s *Service) TestEvent(ctx context.Context, name string, _ None) (None, error) {
	b, err := s.findBusiness(ctx, name)
	if err != nil {
		return None{}, err
	}
	if b.EventsEndpoint == "" {
		return None{}, &registry.Invalid{Field: "events_endpoint", Problem: "is not set"}
	}
	if err := s.audit(ctx, "events.test", string(b.ID), nil); err != nil {
		return None{}, err
	}
	if err := s.Signals.Test(ctx, b); err != nil {
		return None{}, &registry.Invalid{Field: "the test event", Problem: "was not taken: " + err.Error()}
	}
	return None{}, nil
}

// Failures lists the businesses to which delivery is failing.
func (s *Service) Failures(ctx context.Context, q storage.Query) (List[Failure], error) {
	list, err := s.failingOutboxes(ctx, q)
	if err != nil {
		return list, err
	}
	var ids []storage.BusinessID
	for _, f := range list.Items {
		ids = append(ids, f.Business)
	}
	_, businesses, err := s.Store.Parties(ctx, nil, ids)
	for i, f := range list.Items {
		if b := businesses[f.Business]; b != nil {
			list.Items[i].Name = b.Name
		}
	}
	return list, err
}

// failingOutboxes reads past the healthy ones, of which a fan-out makes thousands.
func (s *Service) failingOutboxes(ctx context.Context, q storage.Query) (List[Failure], error) {
	const mostPages = 20
	wanted := cmp.Or(q.Limit, 50)
	list := List[Failure]{Items: []Failure{}}
	q.Limit = 1000
	for range mostPages {
		page, err := s.Store.Outboxes(ctx, q)
		if err != nil {
			return list, err
		}
		for _, box := range page.Items {
			if box.Error == "" {
				continue
			}
			if len(list.Items) == wanted {
				list.Next = string(list.Items[wanted-1].Business)
				return list, nil
			}
			list.Items = append(list.Items, failureOf(box))
		}
		list.Next = page.Next
		q.After = page.Next
		if page.Next == "" {
			break
		}
	}
	return list, nil
}

// RetryEvents sends a business's events again now. One that has been removed is named by its id.
func (s *Service) RetryEvents(ctx context.Context, name string, _ None) (None, error) {
	b, err := s.Business(ctx, name, None{})
	if errors.Is(err, storage.ErrNotFound) && s.hasOutbox(ctx, name) {
		b.ID = storage.BusinessID(name)
	} else if err != nil {
		return None{}, err
	}
	return None{}, s.audit(ctx, "events.retry", string(b.ID), s.Store.RetryEvents(ctx, b.ID))
}

func (s *Service) hasOutbox(ctx context.Context, id string) bool {
	_, err := s.Store.Outbox(ctx, storage.BusinessID(id))
	return err == nil
}
