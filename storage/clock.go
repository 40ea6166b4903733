package storage

import (
	"fmt"
	"sync/atomic"
	"time"
)

// A clock that steps back would revive tokens and consents that have ended. So
// the store's time stands still through a small step, and after a large one the
// store refuses to work until the clock has caught up.
const maxStepBack = time.Minute

type steadyClock struct {
	source func() time.Time
	latest atomic.Int64 // in microseconds
}

// now returns the latest time yet, and an error if the source is far behind it.
func (c *steadyClock) now() (time.Time, error) {
	read := c.source().UnixMicro()
	for {
		latest := c.latest.Load()
		if read > latest && !c.latest.CompareAndSwap(latest, read) {
			continue
		}
		now := time.UnixMicro(max(read, latest)).UTC()
		return now, checkStep(now, time.UnixMicro(read))
	}
}

func checkStep(was, is time.Time) error {
	if was.Sub(is) <= maxStepBack {
		return nil
	}
	return fmt.Errorf("the clock has stepped back from %s to %s; set it right or, if it was wrong before, start once with --accept-clock",
		was.UTC().Format(time.RFC3339), is.UTC().Format(time.RFC3339))
}

// markTime lets a later process notice a step back.
func (tx *tx) markTime() { tx.setSetting(settingClock, tx.now.Format(time.RFC3339)) }

// resume goes on from the time that an earlier process marked.
func (c *steadyClock) resume(tx *tx, accept bool) error {
	marked, _ := time.Parse(time.RFC3339, tx.setting(settingClock)) // Unset is long ago.
	err := checkStep(marked, tx.now)
	if accept && marked.After(tx.now) {
		tx.markTime()
		settings.clear(tx, under(settingHorizon)) // It would refuse every assertion until that time comes again.
		return nil
	}
	if err == nil && marked.After(tx.now) {
		c.latest.Store(marked.UnixMicro())
	}
	return err
}
