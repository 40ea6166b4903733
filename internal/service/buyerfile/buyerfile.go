// Package buyerfile reads other systems' exports of their users, one row at a time.
//
// A table and a JSON object both become a set of named values. No format is told
// from another: each name, wherever it comes from, is taken for what it says.
package buyerfile

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"
	"unicode/utf8"

	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/service/account"
)

// maxRecord bounds one row, so that memory is bounded whatever the file holds.
const maxRecord = 1 << 20

// A Row is one user of the file.
type Row struct {
	Line  int
	Buyer account.Newcomer
	// Fault is set if the row could not be read.
	Fault error
}

// A File is being read.
type File struct {
	lines *lineReader
	// read hands each record to a function, until that returns false.
	read  func(yield func(Row) bool) error
	notes []string
}

// Open finds out how a file is written. Its errors, and those of Rows, complete a sentence that starts with "the file".
func Open(source io.Reader) (*File, error) {
	plain, err := unwrapped(bufio.NewReader(source))
	if err != nil {
		return nil, err
	}
	f := &File{lines: &lineReader{source: bufio.NewReaderSize(plain, maxRecord)}}
	start, err := f.lines.source.Peek(maxRecord)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, fmt.Errorf("cannot be read: %w", err)
	}
	if bytes.HasPrefix(start, []byte(byteOrderMark)) {
		start = start[len(byteOrderMark):]
		f.lines.source.Discard(len(byteOrderMark)) //nolint:errcheck // They have been peeked at.
	}
	start = bytes.TrimSpace(start)
	switch {
	case len(start) == 0:
		return nil, errors.New("is empty")
	case isObjectALine(start):
		f.read = f.readJSONLines
	case jsonStart.Match(start):
		f.read = f.readJSON
	default:
		return f, f.openTable()
	}
	return f, nil
}

const byteOrderMark = "\uFEFF"

// unwrapped undoes compression and wide encodings. What is left is UTF-8 or, line by line, Windows-1252.
func unwrapped(source *bufio.Reader) (io.Reader, error) {
	start, _ := source.Peek(4) // A failure comes again at the next read.
	has := func(prefix string) bool { return bytes.HasPrefix(start, []byte(prefix)) }
	switch wide := text.WideEncoding(start); {
	case has("PK\x03\x04"), has("\xd0\xcf\x11\xe0"):
		return nil, errors.New("is a workbook or an archive; unpack it, or save the sheet as CSV")
	case has("\x1f\x8b"):
		unzipped, err := gzip.NewReader(source)
		if err != nil {
			return nil, fmt.Errorf("cannot be unpacked: %w", err)
		}
		return unwrapped(bufio.NewReader(unzipped))
	case wide != nil:
		return wide.NewDecoder().Reader(source), nil
	}
	return source, nil
}

// Rows yields every row. An error ends them.
func (f *File) Rows() iter.Seq2[Row, error] {
	return func(yield func(Row, error) bool) {
		count := 0
		wanted := true
		err := f.read(func(row Row) bool {
			count++
			wanted = yield(row, nil)
			return wanted
		})
		if err == nil && count == 0 {
			err = errors.New("holds no users")
		}
		if err != nil && wanted {
			yield(Row{}, err)
		}
	}
}

// Notes says what was guessed or left behind, in the rows so far.
func (f *File) Notes() []string { return append([]string{}, f.notes...) }

func (f *File) note(note string) {
	if !slices.Contains(f.notes, note) {
		f.notes = append(f.notes, note)
	}
}

// decoded returns a line or a value in UTF-8.
func (f *File) decoded(raw []byte) (string, error) {
	if utf8.Valid(raw) && bytes.IndexByte(raw, 0) < 0 {
		return string(raw), nil
	}
	converted, guessed, err := text.Decode(append([]byte("  "), raw...)) // The spaces keep it from passing for UTF-16.
	if err != nil {
		return "", errors.New("it is in neither UTF-8 nor Windows-1252; save the file again as UTF-8")
	}
	if guessed {
		f.note("The file is not UTF-8, so it was read as Windows-1252. Check names with accents, or save it as UTF-8.")
	}
	return string(converted[2:]), nil
}
