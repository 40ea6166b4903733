package telemetry

import (
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"
)

type writes struct {
	sync.Mutex
	all []string
}

func (w *writes) Write(p []byte) (int, error) {
	w.Lock()
	defer w.Unlock()
	w.all = append(w.all, string(p))
	return len(p), nil
}

func TestBatchWritesEveryLineInOrderAndSoon(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out := &writes{}
		b := NewBatch(out)
		log := func(level zerolog.Level, line string) {
			if _, err := b.WriteLevel(level, []byte(line)); err != nil {
				t.Fatal(err)
			}
		}
		expect := func(want ...string) {
			t.Helper()
			synctest.Wait()
			out.Lock()
			defer out.Unlock()
			if !slices.Equal(out.all, want) {
				t.Fatalf("got the writes %.20q, want %.20q", out.all, want)
			}
			out.all = nil
		}
		for _, line := range []string{"a", "b", "c"} {
			log(zerolog.InfoLevel, line)
		}
		expect("a")
		time.Sleep(batchTime)
		expect("bc")

		log(zerolog.InfoLevel, "d")
		log(zerolog.InfoLevel, "e")
		log(zerolog.WarnLevel, "f")
		expect("d", "ef")

		long := strings.Repeat("g", batchBytes)
		log(zerolog.InfoLevel, long)
		log(zerolog.InfoLevel, "h")
		b.Flush()
		expect(long, "h")
	})
}
