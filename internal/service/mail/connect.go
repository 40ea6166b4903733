package mail

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"time"

	"github.com/wneessen/go-mail/smtp"

	"github.com/ucpidp/ucp-idp/internal/base/urls"
)

// greetingTime is how long a server may take to speak first.
const greetingTime = 15 * time.Second

// connect returns a connection that has been greeted and secured, and is closed when ctx ends. It demands
// TLS, except of a server on this machine or one that the operator has exempted. Those get it
// if it works, since some let nobody sign in before.
func (r *Relay) connect(ctx context.Context) (*smtp.Client, *Failure) {
	client, failure := r.greet(ctx)
	if failure != nil || r.server.Scheme == "smtps" {
		return client, failure
	}
	exempt := r.Plaintext || urls.Loopback(r.server.Hostname())
	err := errors.New("the server does not offer STARTTLS; for a relay on a network that you trust, add --smtp-plaintext")
	if offered, _ := client.Extension("STARTTLS"); offered {
		err = client.StartTLS(&tls.Config{
			ServerName:         r.server.Hostname(),
			MinVersion:         tls.VersionTLS12,
			InsecureSkipVerify: exempt, //nolint:gosec // It could have done without TLS altogether.
		})
	} else if exempt {
		return client, nil
	}
	switch {
	case err == nil:
		return client, nil
	case exempt:
		return r.greet(ctx)
	}
	return nil, &Failure{Step: "starting TLS", Err: err}
}

func (r *Relay) greet(ctx context.Context) (*smtp.Client, *Failure) {
	conn, err := r.dial(ctx)
	if _, isPlain := errors.AsType[tls.RecordHeaderError](err); isPlain {
		err = errors.New("this port does not begin with TLS; try smtp:// in place of smtps://")
	}
	if err != nil {
		return nil, &Failure{Step: "connecting", Err: err}
	}
	context.AfterFunc(ctx, func() { conn.Close() })
	patience := time.AfterFunc(greetingTime, func() { conn.Close() })
	client, err := smtp.NewClient(conn, r.server.Hostname())
	if !patience.Stop() {
		err = errors.New("the server said nothing for 15 seconds; a port that begins with TLS needs smtps://")
	}
	if err == nil {
		err = client.Hello(greetingName(r.Issuer.Hostname()))
	}
	if err != nil {
		return nil, &Failure{Step: "greeting", Err: err}
	}
	return client, nil
}

func (r *Relay) dial(ctx context.Context) (net.Conn, error) {
	host := r.server.Hostname()
	if r.server.Scheme == "smtps" {
		dialer := tls.Dialer{Config: &tls.Config{ServerName: host, MinVersion: tls.VersionTLS12}}
		return dialer.DialContext(ctx, "tcp", net.JoinHostPort(host, cmp.Or(r.server.Port(), "465")))
	}
	return new(net.Dialer).DialContext(ctx, "tcp", net.JoinHostPort(host, cmp.Or(r.server.Port(), "587")))
}

// greetingName writes an address as RFC 5321 §4.1.3 demands.
func greetingName(host string) string {
	addr, err := netip.ParseAddr(host)
	switch {
	case err != nil:
		return host
	case addr.Is6():
		return "[IPv6:" + host + "]"
	}
	return "[" + host + "]"
}
