// Package text turns what people type and save into clean text.
package text

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// MaxName is the most characters in a name.
const MaxName = 200

// ErrLong means that a name has more than [MaxName] characters.
var ErrLong = fmt.Errorf("is longer than %d characters", MaxName)

var colourCode = regexp.MustCompile("\x1b\\[[0-9;]*m")

// Line returns s on one line, with single spaces, and without the characters
// that could steer a terminal or reorder the text around it.
func Line(s string) string {
	if strings.Contains(s, "\x1b") {
		s = colourCode.ReplaceAllString(s, "")
	}
	s = strings.Map(func(r rune) rune {
		switch {
		case unicode.IsSpace(r):
			return ' '
		case unicode.IsControl(r), unicode.Is(unicode.Bidi_Control, r), r == '\uFEFF', r == '\u200B':
			return -1
		}
		return r
	}, s)
	return norm.NFC.String(strings.Join(strings.Fields(s), " "))
}

// Name is [Line] for a name, whose length is limited.
func Name(s string) (string, error) {
	if s = Line(s); utf8.RuneCountInString(s) > MaxName {
		return "", ErrLong
	}
	return s, nil
}

// Clip is [Line] for text from elsewhere, which is cut to n characters rather than refused.
func Clip(s string, n int) string {
	if runes := []rune(Line(s)); len(runes) > n {
		return string(runes[:n-1]) + "…"
	}
	return Line(s)
}

// List splits values at spaces, commas, semicolons and bars, and drops repeats.
func List(values ...string) []string {
	var list []string
	seen := map[string]bool{}
	separator := func(r rune) bool { return strings.ContainsRune(" ,;|", r) }
	for item := range strings.FieldsFuncSeq(Line(strings.Join(values, " ")), separator) {
		if !seen[item] {
			list = append(list, item)
			seen[item] = true
		}
	}
	return list
}

// YesOrNo reads an answer as people type it, or as spreadsheets in several languages save it. Nothing means no.
func YesOrNo(typed string) (bool, error) {
	switch strings.ToLower(Line(typed)) {
	case "yes", "y", "true", "t", "1", "on", "x", "ja", "wahr", "waar", "oui", "vrai", "sí", "si", "sim", "vero", "verdadero", "verdadeiro":
		return true, nil
	case "", "no", "n", "false", "f", "0", "off", "nein", "nee", "falsch", "onwaar", "non", "faux", "não", "falso":
		return false, nil
	}
	return false, errors.New("must be yes or no")
}

// WesternDigit turns a decimal digit of any script into 0 to 9, and leaves any other rune as it is.
func WesternDigit(r rune) rune {
	if !unicode.IsDigit(r) {
		return r
	}
	zero := r
	for unicode.IsDigit(zero - 1) { // Unicode keeps each script's digits together, in order.
		zero--
	}
	return '0' + (r-zero)%10
}
