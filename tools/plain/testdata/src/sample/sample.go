package sample

import "cmp"

type record struct{ name string }

func step() error { return nil }

func dense(r *record, ok bool, n int) {
	_ = cmp.Or(step(), step())           // want "does not stop"
	_ = map[bool]string{true: "yes"}[ok] // want "not a map"
	if r.name = ""; ok {                 // want "a header"
	}
	if name := "x"; r.name == "" { // want "a header"
		r.name = name
	}
	if n++; n > 3 { // want "a header"
	}
	if a, b := n, 2; a > b { // want "a header"
	}
	switch r.name = ""; { // want "a header"
	case ok:
	}
	r.name, n = "", 1 // want "each of these"
}

func plain(r *record, known map[string]int, a, b int) {
	_ = cmp.Or(r.name, "nameless")
	if err := step(); err != nil {
	}
	if n, ok := known[r.name]; ok {
		a = n
	}
	a, b = b, a
}
