package storage

import "github.com/ucpidp/ucp-idp/storage/internal/table"

// Work that grows with the data, a job's or a migration's, is a list of stages.
// It is done in batches, and each batch is committed along with the progress.

// A stage handles the records that follow the key past, or the first ones if that is nil.
// Most is the limit. It returns how many it handled, and the key after which to resume.
// It has ended when it stays below the limit and returns no key.
type stage func(tx *tx, past []string, most int) (handled int, last []string)

// stage returns the stage that hands a range's records to handle, a batch at a time.
func (r rows[R]) stage(within table.Range, handle func(*tx, []*R)) stage {
	return func(tx *tx, past []string, most int) (int, []string) {
		next := within
		next.Past = past
		next.Limit = most
		batch := r.scanAll(tx, next)
		if len(batch) == 0 {
			return 0, nil
		}
		var last []string
		if len(batch) == most {
			last = r.KeyOf(batch[most-1])
		}
		handle(tx, batch)
		return len(batch), last
	}
}

// progress says how far a list of stages has got.
type progress struct {
	Stage int      `json:"stage,omitempty"`
	Past  []string `json:"past,omitempty"`
	// Records counts those handled in all stages so far.
	Records int `json:"records,omitempty"`
}

// advance handles up to most records, and reports whether the last stage has ended.
func (p *progress) advance(tx *tx, stages []stage, most int) (finished bool) {
	for p.Stage < len(stages) {
		handled, last := stages[p.Stage](tx, p.Past, most)
		p.Records += handled
		p.Past = last
		if handled == most || last != nil {
			return false
		}
		p.Stage++
		most -= handled
	}
	return true
}
