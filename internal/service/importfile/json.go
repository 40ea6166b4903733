package importfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
)

var jsonStart = regexp.MustCompile(`^(\{|\[\s*[]{])`)

// isJSON tells JSON from a sheet whose title starts with a bracket.
func isJSON(data []byte) bool { return jsonStart.Match(data) }

var wrapper = regexp.MustCompile(`^\s*\{\s*"(?i:businesses|items)"\s*:\s*\[`)

// readJSON takes an array of objects, also as the first member of an object, or one object after another.
func (f *File) readJSON(data []byte) error {
	decoder := json.NewDecoder(bytes.NewReader(data))
	line := 1
	counted := 0
	lineAt := func(offset int) int {
		offset = min(max(offset, counted), len(data))
		line += bytes.Count(data[counted:offset], []byte("\n"))
		counted = offset
		return line
	}
	var whole json.RawMessage
	opening := 0
	if wrapper.Match(data) {
		opening = 3
	} else if bytes.TrimSpace(data)[0] == '[' {
		opening = 1
	}
	if opening > 0 {
		if syntax, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(data, &whole)); ok {
			return fmt.Errorf("is not valid JSON on line %d: %w", lineAt(int(syntax.Offset)), syntax)
		}
	}
	for range opening {
		if _, err := decoder.Token(); err != nil {
			return fmt.Errorf("is not valid JSON: %w", err)
		}
	}
	for decoder.More() {
		var object json.RawMessage
		if err := decoder.Decode(&object); err != nil {
			return fmt.Errorf("is not valid JSON after line %d: %w", lineAt(int(decoder.InputOffset())), err)
		}
		if err := f.add(f.rowOfObject(object, lineAt(int(decoder.InputOffset())-len(object)))); err != nil {
			return err
		}
	}
	if opening == 0 && len(bytes.TrimSpace(data[decoder.InputOffset():])) > 0 {
		return fmt.Errorf("is not valid JSON after line %d", lineAt(int(decoder.InputOffset())))
	}
	return nil
}

var listColumns = []string{OtherSites, Scopes, RequiredClaims, OptionalScopes, ScopePolicies, Platforms}

func (f *File) rowOfObject(object json.RawMessage, line int) Row {
	row := Row{Line: line, Cells: map[string]string{}}
	var members map[string]json.RawMessage
	if json.Unmarshal(object, &members) != nil {
		row.Fault = "it is not an object"
	}
	for _, name := range slices.Sorted(maps.Keys(members)) {
		var value string
		var values []string
		column := columnOf(name)
		switch _, twice := row.Cells[column]; {
		case column == "":
			f.ignore(name)
		case twice:
			row.Fault = column + " is given twice"
		case json.Unmarshal(members[name], &value) == nil:
			row.Cells[column] = value
		case slices.Contains(listColumns, column) && json.Unmarshal(members[name], &values) == nil:
			row.Cells[column] = strings.Join(values, " ")
		case column == Hosted || column == Disabled || column == ScopePolicies:
			row.Cells[column] = string(members[name]) // As text, a boolean or an object reads the same.
		default:
			row.Fault = column + " must be text"
		}
	}
	return row
}
