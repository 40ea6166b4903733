package idptest

import (
	"bytes"
	"strings"
	"sync"
	"testing"
)

// A Buffer collects output from several goroutines.
type Buffer struct {
	mu  sync.Mutex
	buf bytes.Buffer
}

func (b *Buffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buf.Write(p)
}

func (b *Buffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buf.String()
}

// Reset forgets what was collected.
func (b *Buffer) Reset() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.buf.Reset()
}

// showErrorsOnFailure adds a server's last errors to a test that fails. A page gives only a reference to their cause.
func showErrorsOnFailure(t testing.TB, log *Buffer) {
	const atMost = 3
	t.Cleanup(func() {
		if !t.Failed() {
			return
		}
		var lines []string
		for line := range strings.Lines(log.String()) {
			if strings.Contains(line, `"level":"error"`) {
				lines = append(lines, line)
			}
		}
		for _, line := range lines[max(0, len(lines)-atMost):] {
			t.Log("the server logged:", line)
		}
	})
}
