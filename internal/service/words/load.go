package words

import (
	"bytes"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/BurntSushi/toml"
	"github.com/go-jose/go-jose/v4/json"
	"github.com/nicksnyder/go-i18n/v2/i18n"
	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"github.com/ucpidp/ucp-idp/internal/base/text"
)

//go:embed languages
var files embed.FS

var builtInTags = []string{"en", "de", "fr", "es", "pt-BR", "ja", "ar"}

// Source returns the file of a built-in language.
func Source(tag string) ([]byte, error) {
	i := slices.IndexFunc(builtInTags, func(known string) bool { return strings.EqualFold(known, tag) })
	if i < 0 {
		return nil, fmt.Errorf("the built-in languages are %s", strings.Join(builtInTags, ", "))
	}
	return files.ReadFile("languages/" + builtInTags[i] + ".toml")
}

// BuiltIn returns the catalogue without an operator's changes.
func BuiltIn() *Catalogue { return builtIn() }

var builtIn = sync.OnceValue(func() *Catalogue {
	var languages []*Language
	for _, tag := range builtInTags {
		l, err := readBuiltIn(tag)
		if err != nil {
			panic(fmt.Sprintf("words: %s: %v", tag, err)) // Every test reads them.
		}
		languages = append(languages, l)
	}
	return catalogueOf(languages)
})

func readBuiltIn(tag string) (*Language, error) {
	content, err := Source(tag)
	if err != nil {
		return nil, err
	}
	entries, err := parse(content, toml.Unmarshal)
	if err != nil {
		return nil, err
	}
	return newLanguage(language.Make(tag), entries)
}

func newLanguage(tag language.Tag, entries map[string]*i18n.Message) (*Language, error) {
	bundle := i18n.NewBundle(tag)
	if err := bundle.AddMessages(tag, slices.Collect(maps.Values(entries))...); err != nil {
		return nil, err
	}
	// Codes and addresses have Western digits, so numbers have them too.
	westernDigits, err := tag.SetTypeForKey("nu", "latn")
	return &Language{
		tag:       tag,
		entries:   entries,
		localizer: i18n.NewLocalizer(bundle, tag.String()),
		numbers:   message.NewPrinter(westernDigits),
	}, err
}

var formats = map[string]func([]byte, any) error{".toml": toml.Unmarshal, ".json": unmarshalJSON}

// unmarshalJSON refuses a repeated key, as TOML does, and says on which line the syntax is wrong.
func unmarshalJSON(content []byte, into any) error {
	err := json.Unmarshal(content, into)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("line %d: %w", bytes.Count(content[:syntax.Offset], []byte("\n"))+1, err)
	}
	return err
}

// Load returns the built-in catalogue with the changes and the languages in a folder, which has a file for each.
func Load(folder string) (*Catalogue, error) {
	found, err := os.ReadDir(folder)
	if err != nil {
		return nil, err
	}
	languages := BuiltIn().Languages()
	seen := map[language.Tag]bool{}
	for _, file := range slices.DeleteFunc(found, isClutter) {
		path := filepath.Join(folder, file.Name())
		l, err := readFile(path)
		if err == nil && seen[l.tag] {
			err = errors.New("another file is for the same language")
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		seen[l.tag] = true
		if i := slices.IndexFunc(languages, func(known *Language) bool { return known.tag == l.tag }); i >= 0 {
			l.fallback = languages[i]
			languages[i] = l
		} else {
			languages = append(languages, l)
		}
	}
	addFallbacks(languages)
	return catalogueOf(languages), nil
}

// isClutter recognises what systems, editors and people leave beside the files.
func isClutter(file fs.DirEntry) bool {
	name := strings.ToLower(file.Name())
	return file.IsDir() || strings.HasPrefix(name, ".") || strings.HasPrefix(name, "readme") || strings.HasSuffix(name, "~") ||
		slices.Contains([]string{".bak", ".db", ".ini"}, filepath.Ext(name))
}

// addFallbacks lets an added language borrow from an earlier one of its family, as de-CH from de, or else from English.
func addFallbacks(languages []*Language) {
	for i := len(builtInTags); i < len(languages); i++ {
		l := languages[i]
		l.fallback = catalogueOf(languages[:i]).Choose(l.Tag())
	}
}

func readFile(path string) (*Language, error) {
	extension := filepath.Ext(path)
	unmarshal := formats[strings.ToLower(extension)]
	name := strings.TrimPrefix(strings.TrimSuffix(filepath.Base(path), extension), "active.") // go-i18n's tool names files so.
	tag, err := language.Parse(name)
	if unmarshal == nil || err != nil {
		return nil, errors.New("a file must be named for its language, as it.toml, pt-PT.toml or nl.json are")
	}
	content, err := os.ReadFile(path) //nolint:gosec // The operator names the folder.
	if err != nil {
		return nil, err
	}
	content, guessed, err := text.Decode(content)
	if err != nil || guessed {
		return nil, errors.New("the file is not in UTF-8; save it again")
	}
	entries, err := parse(content, unmarshal)
	if err != nil {
		return nil, err
	}
	if !slices.Contains(builtInTags, tag.String()) && entries["language.name"] == nil {
		entries["language.name"] = &i18n.Message{ID: "language.name", Other: tag.String()}
	}
	l, err := newLanguage(tag, entries)
	if err != nil {
		return nil, err
	}
	return l, errors.Join(l.checkName(), l.check())
}

// checkName catches a copy of a built-in file that still bears that language's name.
func (l *Language) checkName() error {
	name := l.entries["language.name"]
	for _, other := range BuiltIn().Languages() {
		if name != nil && other.tag != l.tag && other.Name() == name.Other {
			return fmt.Errorf("language.name is still %q; write what this language's speakers call it", name.Other)
		}
	}
	return nil
}
