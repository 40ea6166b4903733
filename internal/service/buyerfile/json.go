package buyerfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
)

var jsonStart = regexp.MustCompile(`^(\[\s*[{\]]|\{\s*["}])`)

// lists are the members under which an export keeps its users: a Keycloak realm's, and a table's from phpMyAdmin.
var lists = []string{"users", "data", "customers"}

// An object holds the members of one user.
type object map[string]json.RawMessage

// isObjectALine reports whether a file has one user on each line, so that a line which is damaged costs no other.
func isObjectALine(start []byte) bool {
	lines := bytes.FieldsFunc(start[:min(len(start), 64<<10)], func(r rune) bool { return r == '\n' || r == '\r' })
	return start[0] == '{' && slices.ContainsFunc(lines[:min(len(lines), 2)], func(line []byte) bool {
		var members object
		isObject := bytes.HasPrefix(line, []byte("{")) && json.Unmarshal(line, &members) == nil
		return isObject && !slices.ContainsFunc(lists, func(list string) bool { return members[list] != nil })
	})
}

func (f *File) readJSONLines(yield func(Row) bool) error {
	for {
		line, err := f.lines.next()
		if err != nil {
			return f.lines.ended(err)
		}
		if len(bytes.TrimSpace(line)) == 0 {
			continue
		}
		row := Row{Line: f.lines.number, Fault: errors.New("it is not a whole JSON object")}
		isUser := true
		var members object
		if json.Unmarshal(bytes.TrimRight(line, ", \t"), &members) == nil {
			row, isUser = f.rowOf(members, f.lines.number)
		}
		if isUser && !yield(row) {
			return nil
		}
	}
}

// A walk goes through JSON token by token, since a list of users may be far larger than memory.
type walk struct {
	*File
	counter *lineCounter
	decoder *json.Decoder
	yield   func(Row) bool
}

var errStopped = errors.New("no more rows are wanted")

func (f *File) readJSON(yield func(Row) bool) error {
	counter := &lineCounter{source: f.lines.source}
	w := walk{File: f, counter: counter, decoder: json.NewDecoder(counter), yield: yield}
	for {
		token, err := w.decoder.Token()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil {
			err = w.value(token, 0)
		}
		if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			return fmt.Errorf("is cut short after line %d", w.line())
		} else if err != nil {
			return fmt.Errorf("is not valid JSON after line %d: %w", w.line(), err)
		}
	}
}

func (w walk) line() int { return w.counter.lineAt(w.decoder.InputOffset()) }

// value reads an array of users, an object that has such an array, or a user.
func (w walk) value(opening json.Token, depth int) error {
	switch {
	case depth > 8:
		return errors.New("it nests too deeply")
	case opening == json.Delim('{'):
		return w.object(depth)
	case opening != json.Delim('['):
		return w.emit(Row{Line: w.line(), Fault: errors.New("it is not an object")})
	}
	for {
		token, err := w.decoder.Token()
		if err != nil || token == json.Delim(']') {
			return err
		}
		if err := w.value(token, depth+1); err != nil {
			return err
		}
	}
}

func (w walk) object(depth int) error {
	line := w.line()
	members := object{}
	heldUsers := false
	for {
		token, err := w.decoder.Token()
		if err != nil {
			return err
		}
		name, isMember := token.(string)
		switch {
		case !isMember && heldUsers:
			return nil
		case !isMember:
			return w.emitUser(members, line)
		case slices.Contains(lists, name) && members["email"] == nil:
			heldUsers = true
			err = w.list(depth)
		default:
			var member json.RawMessage
			err = w.decoder.Decode(&member)
			members[name] = member
			w.line() // That lets the counter forget what it has passed.
		}
		if err != nil {
			return err
		}
	}
}

func (w walk) list(depth int) error {
	token, err := w.decoder.Token()
	if err != nil || token == nil {
		return err
	}
	return w.value(token, depth+1)
}

func (w walk) emitUser(members object, line int) error {
	if row, isUser := w.rowOf(members, line); isUser {
		return w.emit(row)
	}
	return nil
}

func (w walk) emit(row Row) error {
	if !w.yield(row) {
		return errStopped
	}
	return nil
}
