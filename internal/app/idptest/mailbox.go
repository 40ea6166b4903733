package idptest

import (
	"io"
	"mime"
	"mime/multipart"
	"net/mail"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/emersion/go-smtp"

	"github.com/ucpidp/ucp-idp/internal/app/server"
)

// A Mailbox is a real SMTP server on loopback. It refuses mail to nobody@example.com.
type Mailbox struct {
	t       testing.TB
	URL     string
	arrived chan Mail

	mu     sync.Mutex
	unread []Mail
}

// A Mail is a received message, decoded.
type Mail struct {
	To, Subject, Body, HTML string
	Header                  mail.Header
}

// NewMailbox starts a mail server.
func NewMailbox(t testing.TB) *Mailbox {
	l := Listen(t)
	m := &Mailbox{t: t, URL: "smtp://" + l.Addr().String(), arrived: make(chan Mail, 1000)}
	s := smtp.NewServer(smtp.BackendFunc(func(*smtp.Conn) (smtp.Session, error) { return &delivery{arrived: m.arrived}, nil }))
	go s.Serve(l)                   //nolint:errcheck // It ends when it is closed.
	t.Cleanup(func() { s.Close() }) //nolint:errcheck // The test is over.
	return m
}

// Use makes a server send its mail here.
func (m *Mailbox) Use(c *server.Config) { c.SMTPURL = m.URL }

// Next waits for an unread message to an address whose subject has these words.
func (m *Mailbox) Next(to, subject string) Mail {
	m.t.Helper()
	m.mu.Lock()
	defer m.mu.Unlock()
	for {
		for i, msg := range m.unread {
			if msg.To == to && strings.Contains(msg.Subject, subject) {
				m.unread = slices.Delete(m.unread, i, i+1)
				return msg
			}
		}
		select {
		case msg := <-m.arrived:
			m.unread = append(m.unread, msg)
		case <-time.After(20 * time.Second):
			m.t.Fatalf("no mail to %s about %q; there is %v", to, subject, m.unread)
		}
	}
}

// Unread returns how many messages have arrived and not been taken.
func (m *Mailbox) Unread() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return len(m.unread) + len(m.arrived)
}

// Code returns the code in the message.
func (m Mail) Code() string {
	return regexp.MustCompile(`[A-Z]{4}(-[A-Z]{4})+|\b\d{6}\b`).FindString(m.Body)
}

// SignUp makes an account whose address is proved.
func (m *Mailbox) SignUp(idp *IdP, email string) *Buyer {
	m.t.Helper()
	b := idp.Visitor(email)
	page := b.Open("/signup").Press("Create account", "email", email, "password", Password)
	page.Press("Continue", "code", m.Next(email, "Confirm").Code()).At("/account")
	return b
}

type delivery struct {
	arrived chan<- Mail
	to      string
}

func (*delivery) Reset()                               {}
func (*delivery) Logout() error                        { return nil }
func (*delivery) Mail(string, *smtp.MailOptions) error { return nil }

func (d *delivery) Rcpt(to string, _ *smtp.RcptOptions) error {
	d.to += to
	if to == "nobody@example.com" {
		return &smtp.SMTPError{Code: 550, Message: "<" + to + "> is unknown"}
	}
	return nil
}

func (d *delivery) Data(r io.Reader) error {
	msg := Must(mail.ReadMessage(r))
	subject := Must(new(mime.WordDecoder).DecodeHeader(msg.Header.Get("Subject")))
	_, params, err := mime.ParseMediaType(msg.Header.Get("Content-Type"))
	parts := multipart.NewReader(msg.Body, Must(params, err)["boundary"])
	nextPart := func() string { return string(Must(io.ReadAll(Must(parts.NextPart())))) }
	d.arrived <- Mail{
		To:      d.to,
		Subject: subject,
		Body:    nextPart(),
		HTML:    nextPart(),
		Header:  msg.Header,
	}
	return nil
}

// AskForCode asks for a sign-in code on a page, and returns the next page and the code.
func (m *Mailbox) AskForCode(page Page) (Page, string) {
	m.t.Helper()
	page = page.Press("Email me a code", "email", page.buyer.Email).At("/signin/mail")
	return page, m.Next(page.buyer.Email, " is your ").Code()
}

// SignIn signs in by a mailed code, from a sign-in page.
func (m *Mailbox) SignIn(page Page) Page {
	m.t.Helper()
	page, code := m.AskForCode(page)
	return page.Press("Continue", "code", code)
}
