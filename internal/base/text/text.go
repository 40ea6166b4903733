// Package text turns what people type and save into clean text.
package text

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	utf16 "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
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

// Decode converts a saved file to UTF-8. It follows a byte-order mark, knows
// UTF-16 by its zero bytes, and reads what is not UTF-8 as Windows-1252, which
// it reports as a guess.
func Decode(data []byte) (decoded []byte, guessed bool, err error) {
	has := func(prefix string) bool { return bytes.HasPrefix(data, []byte(prefix)) }
	from := encoding.Nop
	switch {
	case has("\xff\xfe\x00\x00"), has("\x00\x00\xfe\xff"):
		from = utf32.UTF32(utf32.LittleEndian, utf32.ExpectBOM)
	case has("\xff\xfe"), has("\xfe\xff"), len(data) > 1 && data[0] != 0 && data[1] == 0:
		from = utf16.UTF16(utf16.LittleEndian, utf16.UseBOM)
	case len(data) > 1 && data[0] == 0 && data[1] != 0:
		from = utf16.UTF16(utf16.BigEndian, utf16.IgnoreBOM)
	case utf8.Valid(data):
	case has("\xef\xbb\xbf"):
		return nil, false, errors.New("it is marked as UTF-8 and holds bytes that are not; save it again as UTF-8")
	default:
		if line := notWestern(data); line > 0 {
			return nil, false, fmt.Errorf("line %d is in neither UTF-8 nor Windows-1252, or the file mixes them; save it again as UTF-8", line)
		}
		from = charmap.Windows1252
		guessed = true
	}
	if decoded, err = from.NewDecoder().Bytes(data); err != nil {
		return nil, false, err
	}
	if before, _, found := bytes.Cut(decoded, []byte{0}); found {
		return nil, false, fmt.Errorf("it is not text: line %d has a zero byte", 1+bytes.Count(before, []byte("\n")))
	}
	return bytes.TrimLeft(decoded, "\uFEFF"), guessed, nil
}

// notWestern returns the first line that Windows-1252 would garble, or zero: one
// with four bytes in a row beyond ASCII, as words in other alphabets have, or one that is UTF-8.
func notWestern(data []byte) (number int) {
	for line := range bytes.Lines(data) {
		number++
		run := 0
		longest := 0
		for _, b := range line {
			run++
			if b < utf8.RuneSelf {
				run = 0
			}
			longest = max(longest, run)
		}
		if longest >= 4 || longest > 0 && utf8.Valid(line) || hasAccentInUTF8(line) {
			return number
		}
	}
	return 0
}

// hasAccentInUTF8 finds a letter such as é, which Windows-1252 would turn into Ã©.
func hasAccentInUTF8(line []byte) bool {
	return bytes.ContainsFunc(line, func(r rune) bool { return 'À' <= r && r <= 'ÿ' })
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
