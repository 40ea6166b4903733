package mail

import (
	"strings"
	"unicode"

	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/service/words"
)

// A Message is written from the catalogue, a paragraph at a time. Each value is reduced to one line of plain text.
type Message struct {
	// To is empty for a message that nobody is to get.
	To string
	// Code, if the message has one, is set large in HTML.
	Code     string
	Language *words.Language

	relay      *Relay
	subject    string
	paragraphs []string
	links      []string
}

// Write begins a message, in the language of the first wish that can be met.
func (r *Relay) Write(to string, wishes ...string) *Message {
	return &Message{To: to, Language: r.Words.Choose(wishes...), relay: r}
}

// Write is [Relay.Write].
func (s *Sender) Write(to string, wishes ...string) *Message { return s.cfg.Relay.Write(to, wishes...) }

// text gives every entry the values service and code.
func (m *Message) text(key string, values []any) string {
	return oneLine(m.Language.Text(key, append([]any{"service", m.relay.Name, "code", m.Code}, values...)...))
}

// oneLine keeps the marks that set a name's direction apart.
func oneLine(s string) string {
	return strings.Join(strings.FieldsFunc(s, func(r rune) bool { return unicode.IsControl(r) || unicode.IsSpace(r) && r != '\u00a0' }), " ")
}

// About sets the subject.
func (m *Message) About(key string, values ...any) { m.subject = m.text(key, values) }

// Say adds a paragraph.
func (m *Message) Say(key string, values ...any) {
	m.paragraphs = append(m.paragraphs, m.text(key, values))
}

// Item adds a line of a list to the last paragraph.
func (m *Message) Item(line string) { m.paragraphs[len(m.paragraphs)-1] += "\n- " + oneLine(line) }

// Link adds one of our own pages to the last paragraph. It has a line to itself, so that no punctuation can join it.
func (m *Message) Link(route string) {
	address := m.relay.Issuer.URL(route)
	m.paragraphs[len(m.paragraphs)-1] += "\n" + address
	m.links = append(m.links, address)
}

func (m *Message) letter() letter {
	return letter{
		ID:        secret.ID(""),
		To:        text.ASCIIDomain(m.To),
		Subject:   m.subject,
		Text:      strings.Join(m.paragraphs, "\n\n") + "\n",
		Code:      m.Code,
		Links:     m.links,
		Language:  m.Language.Tag(),
		Direction: m.Language.Direction(),
	}
}
