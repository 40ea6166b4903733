package mail

import gomail "github.com/wneessen/go-mail"

// A letter is a message in words. Its ID stays the same in every attempt, so that a mailbox can drop a repeat.
type letter struct {
	ID, To, Subject, Text string
	// Code and Links are the parts of Text that stand out in HTML.
	Code                string
	Links               []string
	Language, Direction string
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
	m.SetGenHeader(gomail.HeaderContentLang, l.Language)
	m.SetBodyString(gomail.TypeTextPlain, l.Text)
	m.AddAlternativeString(gomail.TypeTextHTML, html)
	return m, m.To(l.To)
}
