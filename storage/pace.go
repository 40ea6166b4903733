package storage

import "time"

// A pacer makes a long job sleep between its steps, while exchanges keep the server busy.
type pacer struct {
	store *Store
	// rest is how many times a step's length it sleeps, up to longest.
	rest, longest time.Duration
	seen          int64
	began         time.Time
	// worked is the length of all steps so far.
	worked time.Duration
}

func (s *Store) newPacer(rest, longest time.Duration) *pacer {
	return &pacer{store: s, rest: rest, longest: longest, seen: s.exchanges.Load(), began: time.Now()}
}

func (p *pacer) giveWay() {
	step := time.Since(p.began)
	p.worked += step
	exchanges := p.store.exchanges.Load()
	if exchanges-p.seen > 10 {
		time.Sleep(min(p.rest*step, p.longest))
	}
	p.seen = exchanges
	p.began = time.Now()
}
