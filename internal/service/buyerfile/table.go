package buyerfile

import (
	"encoding/csv"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/service/account"
)

const (
	// headerWithin is how many lines of titles and blanks may stand above the header.
	headerWithin = 50
	// maxCellLines is how many lines a cell in quotation marks may run over.
	maxCellLines = 100
)

// A sheet is a table whose header has been found.
type sheet struct {
	*File
	separator rune
	names     []string
}

// openTable takes for the header the first line that, under some separator, has a column for the address.
func (f *File) openTable() error {
	for range headerWithin {
		line, err := f.lines.next()
		if err != nil {
			break
		}
		var best sheet
		for _, separator := range ",;\t|" {
			s := sheet{File: f, separator: separator}
			headings, _ := s.split(string(line), true) // A line that cannot be read is no header.
			for _, heading := range headings {
				s.names = append(s.names, nameOf(heading))
			}
			if slices.ContainsFunc(s.names, isEmailName) && len(s.names) > len(best.names) {
				best = s
			}
		}
		if best.names != nil {
			f.read = best.readRows
			return best.checkHeader()
		}
	}
	return errors.New("is not JSON, and has no header row with a column for the address, such as email")
}

var looksVital = regexp.MustCompile(`pass|pwd|hash|verif|confirm`)

func (s sheet) checkHeader() error {
	for i, name := range s.names {
		if isUsed(name) && slices.Index(s.names, name) != i {
			return fmt.Errorf("has the column %s twice, on line %d", name, s.lines.number)
		}
		if !isUsed(name) && looksVital.MatchString(name) {
			s.note(fmt.Sprintf("The column %s is ignored. If it is needed, name it password_hash or email_verified.", text.Clip(name, 60)))
		}
	}
	return nil
}

func (s sheet) split(record string, lazily bool) ([]string, error) {
	if !strings.Contains(record, `"`) {
		return strings.Split(record, string(s.separator)), nil
	}
	r := csv.NewReader(strings.NewReader(record))
	r.Comma = s.separator
	r.LazyQuotes = lazily
	r.TrimLeadingSpace = s.separator != '\t'
	return r.Read()
}

func (s sheet) readRows(yield func(Row) bool) error {
	for {
		line, err := s.lines.next()
		if err != nil {
			return s.lines.ended(err)
		}
		row := Row{Line: s.lines.number}
		var cells []string
		cells, row.Fault = s.cellsFrom(line)
		if row.Fault == nil && s.isBlankOrHeader(cells) {
			continue
		}
		if row.Fault == nil {
			row.Buyer, row.Fault = s.buyerOf(cells)
		}
		if !yield(row) {
			return nil
		}
	}
}

// cellsFrom reads the record that starts with a line. A quotation mark that is never closed costs that line alone.
func (s sheet) cellsFrom(first []byte) ([]string, error) {
	record, err := s.decoded(first)
	if err != nil {
		return nil, err
	}
	if cells, err := s.split(record, false); err == nil {
		return cells, nil
	}
	var more [][]byte
	for joined := record; strings.Count(joined, `"`)%2 == 1 && len(more) < maxCellLines && len(joined) < maxRecord; {
		line, err := s.lines.next()
		if err != nil {
			s.lines.number--
			break
		}
		more = append(more, line)
		following, _ := s.decoded(line) // If the line is not part of this record, its own turn reports that.
		joined += "\n" + following
		if cells, err := s.split(joined, false); err == nil && strings.Count(joined, `"`)%2 == 0 && len(cells) <= len(s.names) {
			return cells, nil
		}
	}
	s.lines.takeBack(more)
	cells, err := s.split(record, true)
	if err != nil || len(cells) != len(s.names) {
		return nil, errors.New("a quotation mark in it is not closed")
	}
	return cells, nil
}

func (s sheet) isBlankOrHeader(cells []string) bool {
	at := slices.IndexFunc(s.names, isEmailName)
	return text.Line(strings.Join(cells, "")) == "" || at < len(cells) && nameOf(cells[at]) == s.names[at] && !strings.Contains(cells[at], "@")
}

func (s sheet) buyerOf(cells []string) (account.Newcomer, error) {
	// An argon2 hash has commas, and whoever writes a table by hand does not expect them.
	if at := slices.IndexFunc(cells, func(cell string) bool { return unquotedArgon.MatchString(cell) }); at >= 0 && at+3 <= len(cells) {
		cells = slices.Replace(cells, at, at+3, strings.Join(cells[at:at+3], ","))
	}
	named := values{}
	for i, cell := range cells {
		if i < len(s.names) {
			named.set(s.names[i], disarmed(cell))
		} else if text.Line(cell) != "" {
			return account.Newcomer{}, fmt.Errorf("cell %d has no heading; put a value that holds the separator in quotation marks", i+1)
		}
	}
	return named.buyer()
}

var unquotedArgon = regexp.MustCompile(`\$argon2id?\$v=\d+\$m=\d+$`)

// armed matches the apostrophe by which an export keeps a spreadsheet from reading a cell as a number or a formula.
var armed = regexp.MustCompile(`^'([\d=+@$-]|\S+@)`)

func disarmed(cell string) string {
	cell = text.Line(cell)
	if armed.MatchString(cell) {
		return cell[1:]
	}
	return cell
}
