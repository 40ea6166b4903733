package telemetry

import (
	"io"
	"sync"
	"time"

	"github.com/rs/zerolog"
)

const (
	// batchTime is the longest that a line waits.
	batchTime = 10 * time.Millisecond
	// batchBytes bounds what waits. A log that nobody reads holds up requests, and loses nothing.
	batchBytes = 64 << 10
)

// A Batch spares a busy server a system call for each log line. A line after a
// pause is written at once, and so are warnings and errors, with all before them.
type Batch struct {
	out io.Writer

	mu      sync.Mutex
	waiting []byte
	// collecting is set while a timer runs that will write what waits.
	collecting bool
}

// NewBatch returns a batch that writes whole lines to out. It must be flushed before the process ends.
func NewBatch(out io.Writer) *Batch { return &Batch{out: out} }

// Write takes a line that has no level.
func (b *Batch) Write(line []byte) (int, error) { return b.WriteLevel(zerolog.NoLevel, line) }

// WriteLevel implements [zerolog.LevelWriter].
func (b *Batch) WriteLevel(level zerolog.Level, line []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.waiting = append(b.waiting, line...)
	if b.collecting && level <= zerolog.InfoLevel && len(b.waiting) < batchBytes {
		return len(line), nil
	}
	if !b.collecting {
		b.collecting = true
		time.AfterFunc(batchTime, b.Flush)
	}
	return len(line), b.write()
}

// Flush writes the lines that wait.
func (b *Batch) Flush() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.collecting = false
	b.write() //nolint:errcheck // The next line is written at once, and zerolog reports its failure.
}

func (b *Batch) write() error {
	if len(b.waiting) == 0 {
		return nil
	}
	_, err := b.out.Write(b.waiting)
	b.waiting = b.waiting[:0]
	return err
}
