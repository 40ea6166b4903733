package mail

import (
	"context"
	"errors"
	"fmt"
	netmail "net/mail"
	"net/textproto"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/wneessen/go-mail/smtp"

	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
)

// attemptTime bounds one attempt, from the first connection to the goodbye.
const attemptTime = 30 * time.Second

// Settings describe the mail server and the sender.
type Settings struct {
	// URL is smtp://user:password@host:587, or smtps:// for implicit TLS.
	URL string
	// Plaintext admits a server off loopback that has no TLS.
	Plaintext bool
	// From may be empty, for no-reply at the issuer's host.
	From   string
	Name   string
	Issuer urls.Issuer
}

// A Relay hands messages to the operator's mail server.
type Relay struct {
	Settings
	server *url.URL
	from   *netmail.Address
	// accepted is the mechanism with which the last sign-in worked.
	accepted atomic.Value
}

// NewRelay checks the settings, and makes no connection.
func NewRelay(settings Settings) (*Relay, error) {
	server, err := url.Parse(strings.TrimSpace(settings.URL))
	if err != nil || server.Hostname() == "" || server.Scheme != "smtp" && server.Scheme != "smtps" {
		return nil, errors.New("--smtp-url: it must look like smtp://user:password@host:587 or smtps://host, with special characters percent-encoded")
	}
	from, err := senderOf(settings)
	if err != nil {
		return nil, fmt.Errorf("--mail-from: %w", err)
	}
	return &Relay{Settings: settings, server: server, from: from}, nil
}

func senderOf(settings Settings) (*netmail.Address, error) {
	typed := strings.TrimSpace(settings.From)
	if typed == "" {
		typed = "no-reply@" + strings.Trim(strings.ReplaceAll(settings.Issuer.Hostname(), ":", "-"), "-")
	}
	from, err := netmail.ParseAddress(typed)
	if err != nil {
		return nil, err
	}
	if !strings.Contains(typed, "<") {
		from.Name = settings.Name
	}
	from.Address = text.ASCIIDomain(from.Address)
	return from, nil
}

// A Failure says at which step an attempt ended.
type Failure struct {
	Step string
	Err  error
	// ofMessage is set if the server was ready, and it is this recipient or message that it did not take.
	ofMessage bool
}

// Error leaves out the addresses that mail servers quote.
func (f *Failure) Error() string {
	return f.Step + ": " + text.Clip(text.WithoutAddresses(f.Err.Error()), 300)
}

func (f *Failure) isFinal() bool { return f.ofMessage && replyCode(f.Err) >= 500 }

// replyCode returns the code of the server's refusal, or zero if it gave none.
func replyCode(err error) int {
	if reply, ok := errors.AsType[*textproto.Error](err); ok {
		return reply.Code
	}
	return 0
}

// messageFailure is for the steps that concern one message, at which the server may still turn out to be at fault.
func messageFailure(step string, err error) *Failure {
	const closing, mustAuthenticate = 421, 530
	code := replyCode(err)
	return &Failure{Step: step, Err: err, ofMessage: code != 0 && code != closing && code != mustAuthenticate}
}

// deliver makes one attempt. For a letter without a recipient it goes only as far as every message does.
func (r *Relay) deliver(ctx context.Context, l letter) *Failure {
	ctx, cancel := context.WithTimeout(ctx, attemptTime)
	defer cancel()
	client, failure := r.open(ctx)
	if failure != nil {
		return failure
	}
	defer client.Quit() //nolint:errcheck // The message's fate is settled by then, and the context closes the connection.
	if err := client.Mail(envelope(r.from.Address)); err != nil {
		return &Failure{Step: "naming the sender, which --mail-from sets", Err: err}
	}
	if l.To == "" {
		return nil
	}
	if err := client.Rcpt(envelope(l.To)); err != nil {
		return messageFailure("naming the recipient", err)
	}
	if err := r.write(client, l); err != nil {
		return messageFailure("sending the message", err)
	}
	return nil
}

func envelope(address string) string { return (&netmail.Address{Address: address}).String() }

func (r *Relay) write(client *smtp.Client, l letter) error {
	message, err := l.message(r.from, r.Issuer.Hostname())
	if err != nil {
		return err
	}
	body, err := client.Data()
	if err != nil {
		return err
	}
	if _, err := message.WriteTo(body); err != nil {
		return err
	}
	return body.Close()
}

// open returns a connection that is ready for a message. A server may offer
// mechanisms that it cannot do, so each is tried, on a new connection.
func (r *Relay) open(ctx context.Context) (*smtp.Client, *Failure) {
	var tried []string
	var refused *Failure
	for {
		client, failure := r.connect(ctx)
		if _, hasPassword := r.server.User.Password(); failure != nil || !hasPassword {
			return client, failure
		}
		_, offered := client.Extension("AUTH")
		left := slices.DeleteFunc(r.usable(offered), func(name string) bool { return slices.Contains(tried, name) })
		if len(left) == 0 {
			return nil, &Failure{Step: "signing in", Err: fmt.Errorf("the server offers no mechanism that we know, only %q", offered)}
		}
		err := client.Auth(r.auth(left[0]))
		if err == nil {
			r.accepted.Store(left[0])
			return client, nil
		}
		if refused == nil {
			refused = &Failure{Step: "signing in with " + left[0], Err: err}
		}
		if len(left) == 1 {
			return nil, refused
		}
		tried = append(tried, left[0])
	}
}

// usable returns those of the offered mechanisms that we know, the likeliest first.
func (r *Relay) usable(offered string) (names []string) {
	accepted, _ := r.accepted.Load().(string)
	for _, name := range []string{accepted, "PLAIN", "LOGIN", "SCRAM-SHA-256", "SCRAM-SHA-1", "CRAM-MD5", "NTLM"} {
		if slices.Contains(strings.Fields(strings.ToUpper(offered)), name) && !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}

func (r *Relay) auth(mechanism string) smtp.Auth {
	const withoutTLS = true // Whether that is allowed has been decided by secure.
	user := r.server.User.Username()
	password, _ := r.server.User.Password()
	switch mechanism {
	case "LOGIN":
		return smtp.LoginAuth(user, password, r.server.Hostname(), withoutTLS)
	case "SCRAM-SHA-256":
		return smtp.ScramSHA256Auth(user, password)
	case "SCRAM-SHA-1":
		return smtp.ScramSHA1Auth(user, password)
	case "CRAM-MD5":
		return smtp.CRAMMD5Auth(user, password)
	case "NTLM":
		return smtp.NTLMAuth(user, password, "")
	}
	return smtp.PlainAuth("", user, password, r.server.Hostname(), withoutTLS)
}
