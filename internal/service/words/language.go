package words

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/nicksnyder/go-i18n/v2/i18n"
	"github.com/nicksnyder/go-i18n/v2/i18n/template"
	"golang.org/x/text/language"
	"golang.org/x/text/message"
)

// A Language says the catalogue's entries.
type Language struct {
	tag       language.Tag
	entries   map[string]*i18n.Message
	localizer *i18n.Localizer
	numbers   *message.Printer
	// fallback says what an operator's language lacks.
	fallback *Language
}

// Tag returns the language's tag, as in "pt-BR".
func (l *Language) Tag() string { return l.tag.String() }

// Name returns what its speakers call it.
func (l *Language) Name() string { return l.Text("language.name") }

// Direction returns "ltr" or "rtl".
func (l *Language) Direction() string {
	script, _ := l.tag.Script()
	if slices.Contains(rightToLeftScripts, script.String()) {
		return "rtl"
	}
	return "ltr"
}

var rightToLeftScripts = []string{"Arab", "Hebr", "Thaa", "Syrc", "Nkoo", "Adlm"}

// Lacks returns the keys of the entries that are said in English for want of a translation.
func (l *Language) Lacks() (keys []string) {
	for _, key := range slices.Sorted(maps.Keys(builtIn().English().entries)) {
		if baseOf(l.sourceOf(key).tag) != baseOf(l.tag) {
			keys = append(keys, key)
		}
	}
	return keys
}

func (l *Language) sourceOf(key string) *Language {
	if l.entries[key] == nil && l.fallback != nil {
		return l.fallback.sourceOf(key)
	}
	return l
}

// pattern returns an entry in the plural form for a count, which may be nil.
func (l *Language) pattern(key string, count any) string {
	pattern, err := l.sourceOf(key).localize(key, count)
	if pattern == "" {
		panic(fmt.Sprintf("words: %v", err)) // A test holds every key in the code to the catalogue.
	}
	return pattern
}

func (l *Language) localize(key string, count any) (string, error) {
	return l.localizer.Localize(&i18n.LocalizeConfig{MessageID: key, PluralCount: count, TemplateParser: template.IdentityParser{}})
}

// A Part is a piece of a sentence: the catalogue's own text, or a value.
type Part struct {
	Text  string
	Value any
	// Link is set for the text that a link stands on.
	Link bool
}

var (
	placeholder = regexp.MustCompile(`\{([a-z_]+)\}`)
	linkText    = regexp.MustCompile(`\[([^\[\]{}]+)\]`)
	mark        = regexp.MustCompile(placeholder.String() + "|" + linkText.String())
)

// Parts returns an entry with its values, which are given as names and values.
// The one named count chooses the plural form. Without one named link, brackets are text.
func (l *Language) Parts(key string, namesAndValues ...any) (parts []Part) {
	values := map[any]any{}
	for i := 0; i+1 < len(namesAndValues); i += 2 {
		values[namesAndValues[i]] = namesAndValues[i+1]
	}
	rest := l.pattern(key, values["count"])
	for {
		at := mark.FindStringIndex(rest)
		if at == nil {
			return append(parts, Part{Text: rest})
		}
		parts = append(parts, Part{Text: rest[:at[0]]}, l.partOf(key, rest[at[0]:at[1]], values))
		rest = rest[at[1]:]
	}
}

func (l *Language) partOf(key, marked string, values map[any]any) Part {
	inside := marked[1 : len(marked)-1]
	if marked[0] == '[' && values["link"] != nil {
		return Part{Text: inside, Value: values["link"], Link: true}
	} else if marked[0] == '[' {
		return Part{Text: marked}
	}
	switch value := values[inside].(type) {
	case nil:
		panic(fmt.Sprintf("words: %s needs a value for %s", key, marked))
	case int:
		return Part{Text: l.numbers.Sprint(value)}
	case Worded:
		return Part{Text: string(value)}
	default:
		return Part{Value: value}
	}
}

// Worded marks a value that is itself in this language, so that its direction needs no care.
type Worded string

// Text returns an entry as plain text.
func (l *Language) Text(key string, namesAndValues ...any) string {
	var text strings.Builder
	for _, part := range l.Parts(key, namesAndValues...) {
		if part.Value == nil || part.Link {
			text.WriteString(part.Text)
		} else {
			text.WriteString(l.isolated(fmt.Sprint(part.Value)))
		}
	}
	return text.String()
}

var (
	oneWord     = regexp.MustCompile(`^[A-Za-z0-9-]*$`)
	rightToLeft = regexp.MustCompile(`[\p{Arabic}\p{Hebrew}]`)
)

// isolated keeps a value from reordering a sentence that runs the other way (Unicode Annex 9).
func (l *Language) isolated(value string) string {
	if oneWord.MatchString(value) || l.Direction() == "ltr" && !rightToLeft.MatchString(value) {
		return value
	}
	return "\u2068" + value + "\u2069"
}
