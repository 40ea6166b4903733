package importfile

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/ucpidp/ucp-idp/internal/base/text"
)

// headerWithin is how many lines of titles and blanks may stand above the header.
const headerWithin = 50

// ignored stands for a column that has a heading of its own, which we do not read.
const ignored = "-"

func newReader(data []byte, separator rune) *csv.Reader {
	r := csv.NewReader(bytes.NewReader(data))
	r.Comma = separator
	r.FieldsPerRecord = -1
	r.LazyQuotes = true
	r.TrimLeadingSpace = separator != '\t'
	return r
}

// findHeader returns the first line that has a name, and an issuer or hosted, under any separator.
func findHeader(data []byte) (headings []string, separator rune, line int, rest []byte) {
	for rest = data; len(rest) > 0 && line < headerWithin; {
		var candidate []byte
		candidate, rest, _ = bytes.Cut(rest, []byte("\n"))
		line++
		for _, separator := range ",;\t|" {
			headings, _ := newReader(candidate, separator).Read() // A line that cannot be read is no header.
			has := func(column string) bool {
				return slices.ContainsFunc(headings, func(h string) bool { return columnOf(h) == column })
			}
			if has(Name) && (has(Issuer) || has(Hosted)) {
				return headings, separator, line, rest
			}
		}
	}
	return nil, 0, 0, nil
}

func (f *File) readCSV(data []byte) error {
	headings, separator, above, body := findHeader(data)
	if headings == nil {
		return errors.New("has no header row with the columns issuer and name, or hosted, site and name; others may follow. If it is JSON, remove what stands before the first [ or {")
	}
	columns := make([]string, len(headings))
	for i, heading := range headings {
		switch column := columnOf(heading); {
		case column != "" && slices.Contains(columns, column):
			return fmt.Errorf("has the column %s twice, on line %d", column, above)
		case column != "":
			columns[i] = column
		case text.Line(heading) != "":
			columns[i] = ignored
			f.ignore(heading)
		}
	}
	for r := newReader(body, separator); ; {
		start := r.InputOffset()
		cells, err := r.Read()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return fmt.Errorf("cannot be read below line %d: %w", above, err)
		}
		line, _ := r.FieldPos(0)
		wellQuoted := func() bool {
			strict := newReader(body[start:r.InputOffset()], separator)
			strict.LazyQuotes = false
			_, err := strict.Read()
			return err == nil
		}
		if row, ok := rowOf(columns, cells, above+line, wellQuoted); ok {
			if err := f.add(row); err != nil {
				return err
			}
		}
	}
}

// rowOf reports false for a row that is blank, or repeats the header. A row that
// stops short says nothing of the columns that it does not reach.
func rowOf(columns, cells []string, line int, wellQuoted func() bool) (row Row, ok bool) {
	row = Row{Line: line, Cells: map[string]string{}}
	for i, cell := range cells {
		clean := text.Line(cell)
		ok = ok || clean != ""
		switch {
		case strings.Contains(cell, "\n") && strings.Contains(cell, "://") && (i >= len(columns) || columns[i] != ignored || !wellQuoted()):
			row.Fault = "a quotation mark is not closed, so the rows below ran into this one"
		case i < len(columns) && columns[i] != "":
			row.Cells[columns[i]] = disarmed.ReplaceAllString(clean, "$1$2")
		case clean != "" && i > slices.IndexFunc(columns, func(c string) bool { return c != "" }):
			row.Fault = fmt.Sprintf("cell %d has no heading; put a value that holds the separator in quotation marks", i+1)
		}
	}
	repeatsHeader := columnOf(row.Cells[Issuer]) == Issuer || columnOf(row.Cells[Hosted]) == Hosted && columnOf(row.Cells[Name]) == Name
	return row, ok && !repeatsHeader
}

// A spreadsheet runs a cell that starts with one of = + - @. It may also split
// cells at a semicolon or a comma that we did not mean as a separator.
var (
	armed    = regexp.MustCompile(`((?:^|[,;])[ "]*)('*[=+@-])`)
	disarmed = regexp.MustCompile(`((?:^|[,;])[ "]*)'('*[=+@-])`)
)

// Write writes rows as CSV that [Read] takes back unchanged, with an apostrophe
// before whatever a spreadsheet would run as a formula.
func Write(w io.Writer, rows []Row) error {
	var out bytes.Buffer
	columns := slices.Clone(basicColumns)
	for _, column := range furtherColumns {
		if slices.ContainsFunc(rows, func(row Row) bool { return row.Cells[column] != "" }) {
			columns = append(columns, column)
		}
	}
	records := [][]string{columns}
	for _, row := range rows {
		cells := make([]string, len(columns))
		for i, column := range columns {
			cells[i] = armed.ReplaceAllString(text.Line(row.Cells[column]), "$1'$2")
		}
		records = append(records, cells)
	}
	if err := csv.NewWriter(&out).WriteAll(records); err != nil {
		return err
	}
	if bytes.ContainsFunc(out.Bytes(), func(r rune) bool { return r > '~' }) {
		if _, err := io.WriteString(w, "\uFEFF"); err != nil { // Without the mark, Excel does not take it for UTF-8.
			return err
		}
	}
	_, err := out.WriteTo(w)
	return err
}
