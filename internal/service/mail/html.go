package mail

import (
	_ "embed" // For the frame.
	"html/template"
	"regexp"
	"slices"
	"strings"
)

//go:embed letter.html
var frameSource string

var frame = template.Must(template.New("").Parse(frameSource))

// A span is part of a paragraph. Only our own addresses become links, whatever a name holds.
type span struct {
	Text string
	Link bool
}

var wordOrSpace = regexp.MustCompile(`\S+|\s`)

// html returns a letter's text in the operator's colour, with its code set large.
func (r *Relay) html(l letter) (string, error) {
	var paragraphs [][]span
	for paragraph := range strings.SplitSeq(strings.TrimSpace(l.Text), "\n\n") {
		var spans []span
		for _, word := range wordOrSpace.FindAllString(paragraph, -1) {
			spans = append(spans, span{Text: word, Link: slices.Contains(l.Links, word)})
		}
		paragraphs = append(paragraphs, spans)
	}
	var page strings.Builder
	err := frame.Execute(&page, map[string]any{
		"Service":    r.Name,
		"Colour":     r.Colour,
		"Language":   l.Language,
		"Direction":  l.Direction,
		"Code":       l.Code,
		"Paragraphs": paragraphs,
	})
	return page.String(), err
}
