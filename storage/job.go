package storage

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

const (
	// jobLease is how long other replicas leave a job to the one that last worked on it.
	jobLease = 5 * time.Second
	// jobsAtOnce bounds the jobs that take turns.
	jobsAtOnce = 1000
)

// A job is what remains to be done after a write that ended access: deleting
// records and telling businesses. No decision waits for it. One subject's jobs
// are done in order, so that businesses hear of things in order.
type job struct {
	// Subject is the id of a buyer, a client or a business.
	Subject string  `json:"subject"`
	ID      string  `json:"id"`
	Kind    jobKind `json:"kind"`
	// Name is the client's or the business's, for the operator.
	Name string `json:"name,omitempty"`
	// Client is the one that a buyer has disconnected.
	Client ClientID `json:"client,omitempty"`
	// Era is the last of the buyer's eras, or of the business's epochs, whose consents have ended.
	Era       int       `json:"era,omitempty"`
	Initiator string    `json:"initiator"`
	Created   time.Time `json:"created"`
	Progress  progress  `json:"progress,omitzero"`
	Worker    string    `json:"worker,omitempty"`
	HeldUntil time.Time `json:"held_until,omitzero"`
}

// A Job is work that goes on in the background after access has ended.
type Job struct {
	// Subject is the id of a buyer, a client or a business, and Name that of the latter two.
	Subject, Name string
	// Kind is such as "business.remove".
	Kind string
	// Records counts those handled so far.
	Records int
	Created time.Time
}

func (j *job) public() *Job {
	return &Job{Subject: j.Subject, Name: j.Name, Kind: string(j.Kind), Records: j.Progress.Records, Created: j.Created}
}

func (tx *tx) addJob(j *job) {
	j.ID = tx.nextID()
	j.Created = tx.now
	jobs.put(tx, j)
}

// Jobs returns up to a thousand of the jobs that are under way.
func (s *Store) Jobs(ctx context.Context) ([]*Job, error) {
	all, err := s.pendingJobs(ctx)
	return fieldOf(all, (*job).public), err
}

func (s *Store) pendingJobs(ctx context.Context) ([]*job, error) {
	return reading(ctx, s, func(tx *tx) ([]*job, error) { return jobs.scan(tx, table.Range{Limit: jobsAtOnce}), nil })
}

// RunJobs works until no job is left but those that another replica holds. Subjects
// take turns, so that neither a long job nor a failing one holds up the others.
func (s *Store) RunJobs(ctx context.Context) error {
	for {
		pending, err := s.pendingJobs(ctx)
		if err != nil {
			return err
		}
		var failure error
		worked := false
		for _, j := range slices.CompactFunc(pending, func(a, b *job) bool { return a.Subject == b.Subject }) {
			if !s.mayWorkOn(j, s.Now()) {
				continue
			}
			if _, err := s.stepJob(ctx, j.Subject); err != nil {
				failure = fmt.Errorf("%s: %w", j.Kind, err)
			} else {
				worked = true
			}
		}
		if !worked {
			return failure
		}
	}
}

func (s *Store) mayWorkOn(j *job, now time.Time) bool {
	return s.shared == nil || j.Worker == s.worker || !now.Before(j.HeldUntil)
}

// stepJob does one batch of a subject's oldest job, unless another replica holds
// it. It returns the job that the subject is then at, or nil if none is left.
func (s *Store) stepJob(ctx context.Context, subject string) (*job, error) {
	s.stepping.Lock()
	defer s.stepping.Unlock()
	return writing(table.InBackground(ctx, table.Large), s, func(tx *tx) (*job, error) {
		queue := jobs.scan(tx, limit(under(subject), 2))
		if len(queue) == 0 {
			return nil, nil
		}
		j := queue[0]
		if !s.mayWorkOn(j, tx.now) {
			return j, nil
		}
		stages := j.stages()
		if stages == nil {
			return nil, errors.New("this idp does not know that kind of job")
		}
		if !j.Progress.advance(tx, stages, batchSize) {
			j.Worker = s.worker
			j.HeldUntil = tx.now.Add(jobLease)
			jobs.put(tx, j)
			return j, nil
		}
		jobs.remove(tx, j)
		if len(queue) == 1 {
			return nil, nil
		}
		return queue[1], nil
	})
}

// AdvanceJobs does one batch of a subject's jobs, or waits a moment for the
// replica that is doing them. It returns the job under way, or nil if none is left.
func (s *Store) AdvanceJobs(ctx context.Context, subject string) (*Job, error) {
	j, err := s.stepJob(ctx, subject)
	if j == nil {
		return nil, err
	}
	if !s.mayWorkOn(j, s.Now()) {
		select {
		case <-time.After(100 * time.Millisecond):
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	return j.public(), nil
}

func (s *Store) finishJobs(ctx context.Context, subject string) error {
	for {
		if j, err := s.AdvanceJobs(ctx, subject); j == nil {
			return err
		}
	}
}
