package words

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"

	"github.com/nicksnyder/go-i18n/v2/i18n"
	"golang.org/x/text/feature/plural"

	"github.com/ucpidp/ucp-idp/internal/base/text"
)

// parse reads a file's entries. A key has two parts, and a third names a plural form.
func parse(content []byte, unmarshal func([]byte, any) error) (map[string]*i18n.Message, error) {
	var tree map[string]any
	if err := unmarshal(content, &tree); err != nil {
		return nil, err
	}
	entries := map[string]*i18n.Message{}
	return entries, collect(entries, "", tree)
}

func collect(entries map[string]*i18n.Message, prefix string, tree map[string]any) error {
	for _, name := range slices.Sorted(maps.Keys(tree)) {
		var err error
		switch value := tree[name].(type) {
		case map[string]any:
			err = collect(entries, prefix+name+".", value)
		case string:
			err = add(entries, prefix+name, value)
		default:
			err = fmt.Errorf("%q must be text, in quotation marks", prefix+name)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func add(entries map[string]*i18n.Message, path, sentence string) error {
	key := path
	form := "other"
	if parts := strings.Split(path, "."); len(parts) == 3 {
		key = parts[0] + "." + parts[1]
		form = parts[2]
	}
	if entries[key] == nil {
		entries[key] = &i18n.Message{ID: key}
	}
	place := formsOf(entries[key])[form]
	switch {
	case place == nil:
		return fmt.Errorf("%q ends in no plural form; those are zero, one, two, few, many and other", path)
	case text.Line(sentence) == "":
		return fmt.Errorf("%q is empty", path)
	}
	*place = strings.Join(strings.FieldsFunc(sentence, unicode.IsControl), " ") // One line, since it may become a mail's subject.
	return nil
}

func formsOf(m *i18n.Message) map[string]*string {
	return map[string]*string{"zero": &m.Zero, "one": &m.One, "two": &m.Two, "few": &m.Few, "many": &m.Many, "other": &m.Other}
}

// check holds each entry to its English original, and reports every mistake.
func (l *Language) check() error {
	originals := BuiltIn().English().entries
	var mistakes []error
	for _, key := range slices.Sorted(maps.Keys(l.entries)) {
		if originals[key] == nil {
			mistakes = append(mistakes, fmt.Errorf("there is no key %q; `idp words` prints them all", key))
		} else if err := l.checkEntry(l.entries[key], originals[key]); err != nil {
			mistakes = append(mistakes, fmt.Errorf("%s %w", key, err))
		}
	}
	return errors.Join(mistakes...)
}

func (l *Language) checkEntry(entry, original *i18n.Message) error {
	isPlural := original.One != ""
	for form, sentence := range formsOf(entry) {
		if *sentence == "" {
			continue
		}
		if form != "other" && !isPlural {
			return errors.New("has no plural forms")
		}
		if err := checkMarks(*sentence, original.Other, form != "other"); err != nil {
			return err
		}
	}
	switch {
	case entry.Other == "":
		return errors.New("lacks the plural form other")
	case entry.ID == "date.months" && strings.Count(entry.Other, "|") != 11:
		return errors.New("must be twelve names, with | between them")
	case isPlural:
		return l.checkForms(entry.ID)
	}
	return nil
}

// checkForms tries enough numbers to meet each plural form that a language has below a million.
func (l *Language) checkForms(key string) error {
	var missing []string
	for count := range 120 {
		form := formNames[plural.Cardinal.MatchPlural(l.tag, count, 0, 0, 0, 0)]
		if _, err := l.localize(key, count); err != nil && !slices.Contains(missing, form) {
			missing = append(missing, form)
		}
	}
	if len(missing) > 0 {
		return fmt.Errorf("lacks plural forms that this language needs: %s", strings.Join(missing, ", "))
	}
	return nil
}

var formNames = map[plural.Form]string{
	plural.Zero:  "zero",
	plural.One:   "one",
	plural.Two:   "two",
	plural.Few:   "few",
	plural.Many:  "many",
	plural.Other: "other",
}

// checkMarks lets a form such as "one" put its number in words.
func checkMarks(sentence, original string, mayOmitCount bool) error {
	have := placeholder.FindAllString(sentence, -1)
	want := placeholder.FindAllString(original, -1)
	for _, name := range have {
		if !slices.Contains(want, name) {
			return fmt.Errorf("has %s, for which there is no value; in English it is %q", name, original)
		}
	}
	if strings.ContainsAny(placeholder.ReplaceAllString(sentence, ""), "{}") {
		return fmt.Errorf("has a brace that is part of no placeholder; in English it is %q", original)
	}
	for _, name := range want {
		if !slices.Contains(have, name) && (name != "{count}" || !mayOmitCount) {
			return fmt.Errorf("lacks %s; in English it is %q", name, original)
		}
	}
	if linkText.MatchString(original) && len(linkText.FindAllString(sentence, -1)) != 1 {
		return fmt.Errorf("needs the words of one link in square brackets; in English it is %q", original)
	}
	return nil
}
