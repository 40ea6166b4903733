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
		b := &batcher[int]{limit: time.Minute, lanes: 4}
		b.run = func(_ context.Context, jobs []int) error {
			batches = append(batches, fmt.Sprint(jobs))
			time.Sleep(10 * time.Second)
			return nil
		}
		for job := range 4 {
			go b.do(t.Context(), job) //nolint:errcheck // No batch fails.
			time.Sleep(4 * time.Second)
		}
		time.Sleep(time.Minute)
		if want := []string{"[0]", "[1 2]", "[3]"}; !slices.Equal(batches, want) {
			t.Errorf("got the batches %v, want %v", batches, want)
		}
	})
}

func TestSilentDatabaseHoldsNoJobPastItsLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := &batcher[int]{limit: 2 * time.Second, lanes: 4}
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
