package console

import (
	"time"

	"golang.org/x/text/language"
	"golang.org/x/text/message"
)

var english = message.NewPrinter(language.English)

func count(n int, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return english.Sprintf("%d %s", n, many)
}

func counting(one, many string) func(int) string {
	return func(n int) string { return count(n, one, many) }
}

func day(t time.Time) string { return t.UTC().Format("2 Jan 2006") }

func number(n int) string { return english.Sprint(n) }
