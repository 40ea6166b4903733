package mail

import (
	"context"
	"errors"
	"fmt"
	"io"
	netmail "net/mail"
	"net/textproto"
	"net/url"
	"regexp"
	"strings"
	"sync/atomic"
	"time"

	"github.com/wneessen/go-mail/smtp"

	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/internal/service/words"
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
	From string
	// Name and Colour, such as #0b6b5d, are the operator's.
	Name, Colour string
	Issuer       urls.Issuer
	// Words may be nil, for the built-in catalogue.
	Words *words.Catalogue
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
	if settings.Words == nil {
		settings.Words = words.BuiltIn()
	}
	return &Relay{Settings: settings, server: server, from: from}, nil
}

func senderOf(settings Settings) (*netmail.Address, error) {
	typed := strings.TrimSpace(settings.From)
	if typed == "" {
		typed = "no-reply@" + strings.Trim(strings.ReplaceAll(settings.Issuer.Hostname(), ":", "-"), "-")
	}
	name := settings.Name
	if before, address, named := strings.Cut(typed, "<"); named { // People leave out the quotes that a comma needs.
		name = strings.Trim(before, `" `)
		typed = "<" + address
	}
	from, err := netmail.ParseAddress(typed)
	if err != nil {
		return nil, err
	}
	from.Name = text.Line(name)
	from.Address = text.ASCIIDomain(from.Address)
	return from, nil
}

// A Failure says at which step an attempt ended.
type Failure struct {
	Step string
	Err  error
	// late is set from the naming of the recipient on, and ofMessage if the fault is that recipient's or message's.
	late, ofMessage bool
	// unconfirmed is set if the whole message was sent, and no reply came.
	unconfirmed bool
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

// ourFault matches how a server says, once it knows the recipient, that it is closing, wants a sign-in, or will not relay for us.
var ourFault = regexp.MustCompile(`(?i)^(421|530)|\b5\.7\.\d|relay`)

// lateFailure is for the steps that concern one message, at which every message may still be bound to fail.
func lateFailure(step string, err error) *Failure {
	ofMessage := replyCode(err) != 0 && !ourFault.MatchString(text.WithoutAddresses(err.Error()))
	return &Failure{Step: step, Err: err, late: true, ofMessage: ofMessage}
}

// Probe goes as far as every message does, and sends none.
func (r *Relay) Probe(ctx context.Context) error {
	if failure := r.deliver(ctx, letter{}); failure != nil {
		return failure
	}
	return nil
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
		return lateFailure("naming the recipient", err)
	}
	body, err := r.write(client, l)
	if err != nil {
		return lateFailure("sending the message", err)
	}
	if err := body.Close(); err != nil {
		failure = lateFailure("ending the message", err)
		failure.unconfirmed = replyCode(err) == 0
	}
	return failure
}

func envelope(address string) string { return (&netmail.Address{Address: address}).String() }

// write sends all of a message but its end.
func (r *Relay) write(client *smtp.Client, l letter) (io.Closer, error) {
	message, err := r.message(l)
	if err != nil {
		return nil, err
	}
	body, err := client.Data()
	if err != nil {
		return nil, err
	}
	_, err = message.WriteTo(body)
	return body, err
}
