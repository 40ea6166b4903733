package text

import (
	"bytes"
	"errors"
	"fmt"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	utf16 "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// WideEncoding returns UTF-16 or UTF-32 if a file starts as those do, and otherwise nil.
func WideEncoding(start []byte) encoding.Encoding {
	has := func(prefix string) bool { return bytes.HasPrefix(start, []byte(prefix)) }
	switch {
	case has("\xff\xfe\x00\x00"), has("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.ExpectBOM)
	case has("\xff\xfe"), has("\xfe\xff"), len(start) > 1 && start[0] != 0 && start[1] == 0:
		return utf16.UTF16(utf16.LittleEndian, utf16.UseBOM)
	case len(start) > 1 && start[0] == 0 && start[1] != 0:
		return utf16.UTF16(utf16.BigEndian, utf16.IgnoreBOM)
	}
	return nil
}

// Decode converts a saved file to UTF-8. It follows a byte-order mark, knows
// UTF-16 by its zero bytes, and reads what is not UTF-8 as Windows-1252, which
// it reports as a guess.
func Decode(data []byte) (decoded []byte, guessed bool, err error) {
	from := WideEncoding(data)
	switch {
	case from != nil:
	case utf8.Valid(data):
		from = encoding.Nop
	case bytes.HasPrefix(data, []byte("\uFEFF")):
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
