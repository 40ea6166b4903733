// Package words is the catalogue of all that buyers read, in pages and in mail, on go-i18n.
//
// An entry is a whole sentence or a label. It is never run as a template: {name} stands for
// a value, [words] stand for a link, and the rest is text, whoever wrote it.
package words

import (
	"slices"
	"strings"

	"golang.org/x/text/language"
)

// A Catalogue holds the languages. The first is English.
type Catalogue struct {
	languages []*Language
	matcher   language.Matcher
}

func catalogueOf(languages []*Language) *Catalogue {
	var tags []language.Tag
	for _, l := range languages {
		tags = append(tags, l.tag)
	}
	return &Catalogue{languages: languages, matcher: language.NewMatcher(tags)}
}

// Languages returns them all.
func (c *Catalogue) Languages() []*Language { return slices.Clone(c.languages) }

// Tags returns each language's tag, as in "pt-BR".
func (c *Catalogue) Tags() (tags []string) {
	for _, l := range c.languages {
		tags = append(tags, l.Tag())
	}
	return tags
}

// English returns the language of last resort.
func (c *Catalogue) English() *Language { return c.languages[0] }

// Choose returns the language for the first wish that can be met. A wish is
// a tag, a list of them as in ui_locales, or an Accept-Language header.
func (c *Catalogue) Choose(wishes ...string) *Language {
	for _, wish := range wishes {
		for _, tag := range ParseWish(wish) {
			// The matcher's weak guesses, such as Spanish for Basque, must not come before a later wish.
			_, i, confidence := c.matcher.Match(tag)
			if confidence != language.No && baseOf(tag) == baseOf(c.languages[i].tag) {
				return c.languages[i]
			}
		}
	}
	return c.English()
}

func baseOf(tag language.Tag) language.Base {
	base, _ := tag.Base()
	return base
}

// maxWishes bounds the work that a header can cause.
const maxWishes = 12

// ParseWish returns the tags that can be read in a wish, the most wanted first.
func ParseWish(wish string) []language.Tag {
	wish = wish[:min(len(wish), 300)]
	entries := strings.FieldsFunc(wish, func(r rune) bool { return r == ',' || r == ' ' && !strings.Contains(wish, ";") })
	readable := slices.DeleteFunc(entries, func(entry string) bool {
		tags, _, err := language.ParseAcceptLanguage(entry)
		return err != nil || len(tags) == 0 || tags[0] == language.Und
	})
	tags, _, _ := language.ParseAcceptLanguage(strings.Join(readable[:min(len(readable), maxWishes)], ",")) // Each has been read once.
	return tags
}
