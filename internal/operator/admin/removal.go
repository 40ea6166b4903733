package admin

import (
	"context"
	"errors"
	"net/http"
	"reflect"
	"strconv"
	"time"

	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/storage"
)

// maxWait keeps a request that waits for a job within the server's time-outs.
const maxWait = 20 * time.Second

// A Job is the work that remains after access has ended: deleting records and telling businesses.
type Job struct {
	// Subject is the id of a buyer, a platform or a business.
	Subject string    `json:"subject"`
	Name    string    `json:"name"`
	Kind    string    `json:"kind"`
	Records int       `json:"records"`
	Created time.Time `json:"created"`
}

// Progress says how far a subject's jobs have got.
type Progress struct {
	Subject  string `json:"subject"`
	Finished bool   `json:"finished"`
	// Records counts those that an unfinished job has handled so far.
	Records int `json:"records,omitempty"`
}

// Jobs lists the jobs that are under way, up to a thousand.
func (s *Service) Jobs(ctx context.Context, _ string, _ None) (List[Job], error) {
	pending, err := s.Store.Jobs(ctx)
	list := List[Job]{Items: []Job{}}
	for _, j := range pending {
		list.Items = append(list.Items, Job{
			Subject: j.Subject,
			Name:    j.Name,
			Kind:    j.Kind,
			Records: j.Records,
			Created: j.Created,
		})
	}
	return list, err
}

// Await works on a subject's jobs until they are done, or for about so long.
func (s *Service) Await(ctx context.Context, subject string, patience time.Duration) (Progress, error) {
	p := Progress{Subject: subject}
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); {
		j, err := s.Store.AdvanceJobs(ctx, subject)
		if err != nil {
			return p, err
		}
		if j == nil {
			return Progress{Subject: subject, Finished: true}, nil
		}
		p.Records = j.Records
	}
	return p, nil
}

// RemoveBusiness ends all access at a business, and begins to delete it. It returns the subject of that job.
func (s *Service) RemoveBusiness(ctx context.Context, name string) (string, error) {
	b, err := s.Business(ctx, name, None{})
	if err != nil {
		return "", err
	}
	return s.beginRemoval(audited(ctx, "business.remove", string(b.ID)+" "+b.Issuer), storage.Removal{Business: b.ID})
}

// RemovePlatform is RemoveBusiness for a client.
func (s *Service) RemovePlatform(ctx context.Context, id string) (string, error) {
	subject, err := s.beginRemoval(audited(ctx, "platform.remove", id), storage.Removal{Client: storage.ClientID(id)})
	return subject, named(err, "platform", id)
}

// RemoveBuyer is RemoveBusiness for a buyer's account.
func (s *Service) RemoveBuyer(ctx context.Context, name string) (string, error) {
	b, err := s.Buyer(ctx, name, None{})
	if err != nil {
		return "", err
	}
	return s.beginRemoval(audited(ctx, "buyer.remove", string(b.ID)), storage.Removal{Buyer: b.ID})
}

// beginRemoval can be repeated while the removal is under way.
func (s *Service) beginRemoval(ctx context.Context, r storage.Removal) (string, error) {
	if err := s.Store.BeginRemoval(ctx, r); err != nil && !errors.Is(err, storage.ErrRemoving) {
		return "", err
	}
	return r.Subject(), nil
}

// awaiting adapts a method that returns the subject of a job. The reply waits for that job.
func (s *Service) awaiting(method, path, summary string, begin func(ctx context.Context, id string) (string, error)) operation {
	return operation{
		method:  method,
		path:    path,
		summary: summary,
		query:   []string{"wait"},
		in:      reflect.TypeFor[None](),
		out:     reflect.TypeFor[Progress](),
		run: func(_ http.ResponseWriter, r *http.Request) (any, error) {
			patience, err := readWait(r)
			if err != nil {
				return nil, err
			}
			subject, err := begin(r.Context(), r.PathValue("id"))
			if err != nil {
				return nil, err
			}
			return s.Await(r.Context(), subject, patience)
		},
	}
}

func jobSubject(_ context.Context, id string) (string, error) { return id, nil }

func readWait(r *http.Request) (time.Duration, error) {
	if !r.URL.Query().Has("wait") {
		return maxWait, nil
	}
	seconds, err := strconv.Atoi(r.URL.Query().Get("wait"))
	if err != nil || seconds < 0 || seconds > int(maxWait.Seconds()) {
		return 0, &registry.Invalid{Field: "wait", Problem: "must be from 0 to 20 seconds"}
	}
	return time.Duration(seconds) * time.Second, nil
}
