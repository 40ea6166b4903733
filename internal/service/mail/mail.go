// Package mail sends the IdP's messages to buyers. Their wording is in messages.txt.
package mail

import (
	"context"
	"crypto/rand"
	_ "embed" // For the messages.
	"errors"
	"fmt"
	netmail "net/mail"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"text/template"
	"time"

	"github.com/rs/zerolog"
	gomail "github.com/wneessen/go-mail"

	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
)

//go:embed messages.txt
var wording string

var messages = template.Must(template.New("").Option("missingkey=error").Parse(wording))

const (
	queueSize = 1000
	workers   = 2
	attempts  = 3
)

// Config describes the mail server and the sender.
type Config struct {
	// URL is smtp://user:password@host:587, or smtps:// for implicit TLS.
	URL string
	// From may be empty, for no-reply at the issuer's host.
	From   string
	Name   string
	Issuer urls.Issuer
	Log    zerolog.Logger
}

// A Sender sends in the background, so that no page's timing tells whether a message went out.
type Sender struct {
	cfg     Config
	client  *gomail.Client
	queue   chan *gomail.Msg
	working sync.WaitGroup
	stop    context.CancelFunc

	mu     sync.RWMutex
	closed bool
}

// New checks the settings and starts a Sender.
func New(cfg Config) (*Sender, error) {
	client, err := newClient(cfg.URL)
	if err != nil {
		return nil, fmt.Errorf("--smtp-url: %w", err)
	}
	if cfg.From == "" {
		cfg.From = "no-reply@" + strings.Trim(strings.ReplaceAll(cfg.Issuer.Hostname(), ":", "-"), "-")
	}
	s := &Sender{cfg: cfg, client: client, queue: make(chan *gomail.Msg, queueSize)}
	if err := s.setFrom(gomail.NewMsg()); err != nil {
		return nil, fmt.Errorf("--mail-from: %w", err)
	}
	var ctx context.Context
	ctx, s.stop = context.WithCancel(context.Background())
	for range workers {
		s.working.Go(func() {
			for m := range s.queue {
				s.deliver(ctx, m)
			}
		})
	}
	return s, nil
}

// newClient demands TLS, except of a mail server on this machine.
func newClient(address string) (*gomail.Client, error) {
	u, err := url.Parse(strings.TrimSpace(address))
	if err != nil || u.Hostname() == "" || u.Scheme != "smtp" && u.Scheme != "smtps" {
		return nil, errors.New("it must look like smtp://user:password@host:587 or smtps://host, with special characters percent-encoded")
	}
	port := 587
	options := []gomail.Option{gomail.WithTimeout(15 * time.Second), gomail.WithTLSPolicy(gomail.TLSMandatory)}
	auth := gomail.SMTPAuthAutoDiscover
	if u.Scheme == "smtps" {
		port = 465
		options = append(options, gomail.WithSSL())
	} else if urls.Loopback(u.Hostname()) {
		auth = gomail.SMTPAuthPlainNoEnc
		options = append(options, gomail.WithTLSPolicy(gomail.NoTLS))
	}
	if given, err := strconv.Atoi(u.Port()); err == nil {
		port = given
	}
	if password, ok := u.User.Password(); ok {
		options = append(options, gomail.WithSMTPAuth(auth), gomail.WithUsername(u.User.Username()), gomail.WithPassword(password))
	}
	return gomail.NewClient(u.Hostname(), append(options, gomail.WithPort(port))...)
}

func (s *Sender) setFrom(m *gomail.Msg) error {
	if strings.Contains(s.cfg.From, "<") {
		return m.From(s.cfg.From)
	}
	return m.From((&netmail.Address{Name: s.cfg.Name, Address: strings.TrimSpace(s.cfg.From)}).String())
}

// Send queues one of the messages in messages.txt, with its values given as
// names and values. Each value is reduced to one line of plain text.
func (s *Sender) Send(to, message string, values ...string) {
	data := map[string]string{
		"Service": s.cfg.Name,
		"Account": s.cfg.Issuer.URL("/account"),
		"Reset":   s.cfg.Issuer.URL("/reset"),
	}
	for i := 0; i+1 < len(values); i += 2 {
		data[values[i]] = text.Line(values[i+1])
	}
	var composed strings.Builder
	m := gomail.NewMsg(gomail.WithNoDefaultUserAgent())
	if err := errors.Join(messages.ExecuteTemplate(&composed, message, data), s.setFrom(m), m.To(to)); err != nil {
		s.report(err)
		return
	}
	subject, body, _ := strings.Cut(strings.TrimSpace(composed.String()), "\n\n")
	m.Subject(subject)
	m.SetMessageIDWithValue(rand.Text() + "@" + s.cfg.Issuer.Hostname())
	m.SetGenHeader("Auto-Submitted", "auto-generated")
	m.SetBodyString(gomail.TypeTextPlain, body+"\n")

	s.mu.RLock()
	defer s.mu.RUnlock()
	if s.closed {
		return
	}
	select {
	case s.queue <- m:
	default:
		s.report(errors.New("the queue is full"))
	}
}

func (s *Sender) deliver(ctx context.Context, m *gomail.Msg) {
	for attempt := 1; ; attempt++ {
		err := s.client.DialAndSendWithContext(ctx, m)
		if err == nil {
			return
		}
		if refusal, ok := errors.AsType[*gomail.SendError](err); attempt == attempts || ok && !refusal.IsTemp() || ctx.Err() != nil {
			s.report(err)
			return
		}
		select {
		case <-time.After(time.Duration(attempt) * 2 * time.Second):
		case <-ctx.Done():
		}
	}
}

var addresses = regexp.MustCompile(`\S+@\S+`)

// report logs a failure without the addresses that mail servers quote.
func (s *Sender) report(err error) {
	s.cfg.Log.Error().Str("error", addresses.ReplaceAllString(err.Error(), "(address)")).Msg("mail was not sent")
}

// Close sends what is queued, for five seconds at most.
func (s *Sender) Close() {
	s.mu.Lock()
	s.closed = true
	close(s.queue)
	s.mu.Unlock()
	defer s.stop()
	defer time.AfterFunc(5*time.Second, s.stop).Stop()
	s.working.Wait()
}
