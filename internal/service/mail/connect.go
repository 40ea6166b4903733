package mail

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/netip"

	"github.com/wneessen/go-mail/smtp"

	"github.com/ucpidp/ucp-idp/internal/base/urls"
)

// connect greets the server and secures the connection, which is closed when ctx ends.
func (r *Relay) connect(ctx context.Context) (*smtp.Client, *Failure) {
	conn, err := r.dial(ctx)
	if err != nil {
		return nil, &Failure{Step: "connecting", Err: err}
	}
	context.AfterFunc(ctx, func() { conn.Close() })
	client, err := smtp.NewClient(conn, r.server.Hostname())
	if err == nil {
		err = client.Hello(greetingName(r.Issuer.Hostname()))
	}
	if err != nil && r.server.Scheme == "smtp" && r.server.Port() == "465" {
		return nil, &Failure{Step: "greeting port 465, which usually needs smtps://", Err: err}
	}
	if err != nil {
		return nil, &Failure{Step: "greeting", Err: err}
	}
	if err := r.secure(client); err != nil {
		return nil, &Failure{Step: "starting TLS", Err: err}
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

// secure demands TLS, except of a server on this machine or one that the operator has exempted.
// Those get it if they offer it, since some let nobody sign in before.
func (r *Relay) secure(client *smtp.Client) error {
	exempt := r.Plaintext || urls.Loopback(r.server.Hostname())
	offersTLS, _ := client.Extension("STARTTLS")
	switch {
	case r.server.Scheme == "smtps", exempt && !offersTLS:
		return nil
	case !offersTLS:
		return errors.New("the server does not offer STARTTLS; for a relay on a network that you trust, add --smtp-plaintext")
	}
	return client.StartTLS(&tls.Config{
		ServerName:         r.server.Hostname(),
		MinVersion:         tls.VersionTLS12,
		InsecureSkipVerify: exempt, //nolint:gosec // It could have done without TLS altogether.
	})
}
