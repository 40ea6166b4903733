package cli

import (
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/text"
)

// harmless keeps text that others wrote from steering the terminal.
func harmless(s string) string { return text.Line(s) }

func (e *env) printJSON(v any) error {
	encoder := json.NewEncoder(e.stdout)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(v)
}

// note tells the operator something that is not the command's result.
func (e *env) note(format string, args ...any) { fmt.Fprintf(e.stderr, format+"\n", args...) }

// show prints a struct, a line for each field that has a value, under its JSON name.
func (e *env) show(record any) error {
	if e.JSON {
		return e.printJSON(record)
	}
	table := tabwriter.NewWriter(e.stdout, 0, 0, 2, ' ', 0)
	for field, value := range reflect.ValueOf(record).Fields() {
		if s := cell(value); s != "" {
			fmt.Fprintf(table, "%s\t%s\n", jsonName(field), s)
		}
	}
	return table.Flush()
}

// table prints some fields of structs, named as in JSON. With --json it prints them all.
func table[T any](e *env, records []T, columns ...string) error {
	if e.JSON {
		return e.printJSON(records)
	}
	if len(records) == 0 {
		e.note("There are none.")
		return nil
	}
	var aligned strings.Builder
	table := tabwriter.NewWriter(&aligned, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, strings.ToUpper(strings.Join(columns, "\t")))
	for _, record := range records {
		cells := make([]string, len(columns))
		for field, value := range reflect.ValueOf(record).Fields() {
			if i := slices.Index(columns, jsonName(field)); i >= 0 {
				cells[i] = cell(value)
			}
		}
		fmt.Fprintln(table, strings.Join(cells, "\t"))
	}
	if err := table.Flush(); err != nil {
		return err
	}
	for line := range strings.Lines(aligned.String()) {
		if _, err := fmt.Fprintln(e.stdout, strings.TrimRight(line, " \n")); err != nil {
			return err
		}
	}
	return nil
}

func jsonName(field reflect.StructField) string {
	name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
	return name
}

func cell(value reflect.Value) string {
	if value.IsZero() {
		return ""
	}
	switch v := value.Interface().(type) {
	case bool:
		return "yes"
	case time.Time:
		return v.UTC().Format(time.RFC3339)
	case []string:
		return harmless(strings.Join(v, " "))
	}
	return harmless(fmt.Sprint(value))
}
