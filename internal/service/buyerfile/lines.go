package buyerfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
)

// A lineReader reads lines with any system's ends, and can take some back.
type lineReader struct {
	source *bufio.Reader
	// number is that of the last line that was returned.
	number int
	unread [][]byte
}

var errLongLine = errors.New("has a line of more than 1 MiB")

func (r *lineReader) next() (line []byte, _ error) {
	r.number++
	if len(r.unread) > 0 {
		line = r.unread[0]
		r.unread = r.unread[1:]
		return line, nil
	}
	for len(line) < maxRecord {
		b, err := r.source.ReadByte()
		switch {
		case errors.Is(err, io.EOF) && len(line) > 0:
			return bytes.TrimRight(line, "\x1a"), nil // DOS marks the end of a file.
		case err != nil:
			return nil, err
		case b == '\r':
			r.skipLineFeed()
			return line, nil
		case b == '\n':
			return line, nil
		}
		line = append(line, b)
	}
	return nil, errLongLine
}

func (r *lineReader) skipLineFeed() {
	if ahead, _ := r.source.Peek(1); string(ahead) == "\n" {
		r.source.Discard(1) //nolint:errcheck // It has been peeked at.
	}
}

func (r *lineReader) takeBack(lines [][]byte) {
	r.unread = slices.Concat(lines, r.unread)
	r.number -= len(lines)
}

// ended turns the error that ended the lines into the file's.
func (r *lineReader) ended(err error) error {
	switch {
	case errors.Is(err, io.EOF):
		return nil
	case errors.Is(err, errLongLine):
		return fmt.Errorf("%w: line %d", err, r.number)
	}
	return fmt.Errorf("cannot be read at line %d: %w", r.number, err)
}

// A lineCounter knows the line of any offset in what has been read through it, if they are asked for in order.
type lineCounter struct {
	source io.Reader
	// ahead holds what has been read beyond the offset that was last asked for.
	ahead  []byte
	offset int64
	ends   int
}

func (c *lineCounter) Read(p []byte) (int, error) {
	if len(c.ahead) > 16*maxRecord {
		return 0, errors.New("one value is larger than 16 MiB")
	}
	n, err := c.source.Read(p)
	c.ahead = append(c.ahead, p[:n]...)
	return n, err
}

func (c *lineCounter) lineAt(offset int64) int {
	passed := c.ahead[:min(max(offset-c.offset, 0), int64(len(c.ahead)))]
	c.ends += max(bytes.Count(passed, []byte("\n")), bytes.Count(passed, []byte("\r")))
	c.ahead = c.ahead[len(passed):]
	c.offset += int64(len(passed))
	return c.ends + 1
}
