package mail

import (
	_ "embed" // For the messages.
	"strings"
	"text/template"
	"time"

	gomail "github.com/wneessen/go-mail"

	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/base/text"
)

//go:embed messages.txt
var wording string

var messages = template.Must(template.New("").Option("missingkey=error").Parse(wording))

// A Message is one of those in messages.txt, for one recipient.
type Message struct {
	To   string
	Name string
	// Values holds names and values. Each value is reduced to one line of plain text.
	Values []string
	// Life is how long it is of use, and so how long it is retried.
	Life time.Duration
}

// A letter is a message in words. Its ID stays the same in every attempt, so that a mailbox can drop a repeat.
type letter struct {
	ID, To, Subject, Text string
	// Code and Links are the parts of Text that stand out in HTML.
	Code  string
	Links []string
}

func (r *Relay) compose(m Message) (letter, error) {
	data := map[string]string{
		"Service":  r.Name,
		"Account":  r.Issuer.URL("/account"),
		"Security": r.Issuer.URL("/account/security"),
		"SignIn":   r.Issuer.URL("/signin"),
	}
	for i := 0; i+1 < len(m.Values); i += 2 {
		data[m.Values[i]] = text.Line(m.Values[i+1])
	}
	var composed strings.Builder
	if err := messages.ExecuteTemplate(&composed, m.Name, data); err != nil {
		return letter{}, err
	}
	subject, body, _ := strings.Cut(strings.TrimSpace(composed.String()), "\n\n")
	return letter{
		ID:      secret.ID(""),
		To:      text.ASCIIDomain(m.To),
		Subject: subject,
		Text:    body + "\n",
		Code:    data["Code"],
		Links:   []string{data["Account"], data["Security"], data["SignIn"], data["Link"]},
	}, nil
}

func (r *Relay) message(l letter) (*gomail.Msg, error) {
	html, err := r.html(l)
	if err != nil {
		return nil, err
	}
	m := gomail.NewMsg(gomail.WithNoDefaultUserAgent())
	m.FromMailAddress(r.from)
	m.Subject(l.Subject)
	m.SetMessageIDWithValue(l.ID + "@" + r.Issuer.Hostname())
	m.SetGenHeader("Auto-Submitted", "auto-generated")
	m.SetBodyString(gomail.TypeTextPlain, l.Text)
	m.AddAlternativeString(gomail.TypeTextHTML, html)
	return m, m.To(l.To)
}
