package postgres

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

func TestJobNeverJoinsABatchThatHasBegun(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var batches []string
		b := &batcher[int]{limit: time.Minute, size: 128, lanes: 4}
		b.run = func(_ context.Context, jobs []int) error {
			batches = append(batches, fmt.Sprint(jobs))
			time.Sleep(10 * time.Millisecond)
			return nil
		}
		for job := range 4 {
			go b.do(t.Context(), job) //nolint:errcheck // No batch fails.
			time.Sleep(4 * time.Millisecond)
		}
		time.Sleep(time.Minute)
		if want := []string{"[0]", "[1 2]", "[3]"}; !slices.Equal(batches, want) {
			t.Errorf("got the batches %v, want %v", batches, want)
		}
	})
}

func TestSilentDatabaseHoldsNoJobPastItsLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := &batcher[int]{limit: 2 * time.Second, size: 128, lanes: 4}
		b.run = func(ctx context.Context, _ []int) error {
			<-ctx.Done()
			return ctx.Err()
		}
		for job := range 2000 {
			go func() {
				began := time.Now()
				if err := b.do(t.Context(), job); err == nil || time.Since(began) > b.limit {
					t.Errorf("job %d got %v after %v", job, err, time.Since(began))
				}
			}()
			time.Sleep(3 * time.Millisecond)
		}
		time.Sleep(b.limit)
	})
}

func TestOneHungBatchFailsNoFreshJob(t *testing.T) {
	for _, lanes := range []int{1, 4} {
		synctest.Test(t, func(t *testing.T) {
			b := &batcher[int]{limit: 2 * time.Second, size: 128, lanes: lanes}
			b.run = func(ctx context.Context, jobs []int) error {
				if jobs[0] == 0 {
					<-ctx.Done()
				}
				time.Sleep(3 * time.Millisecond)
				return ctx.Err()
			}
			for job := range 10 {
				go func() {
					mayFail := job == 0 || lanes == 1 && job < 4
					if err := b.do(t.Context(), job); err != nil && !mayFail {
						t.Errorf("with %d lanes, job %d got %v", lanes, job, err)
					}
				}()
				time.Sleep(time.Duration(1+job*100) * time.Millisecond)
			}
			time.Sleep(b.limit)
		})
	}
}
