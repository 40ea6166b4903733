package cli

import (
	"cmp"
	"fmt"
	"net/http"

	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
)

type mailFlags struct {
	SMTPURL       string `env:"IDP_SMTP_URL" name:"smtp-url" secret:"" placeholder:"URL" help:"The mail server: smtp://user:password@host:587, which needs STARTTLS off loopback, or smtps://."`
	SMTPPlaintext bool   `env:"IDP_SMTP_PLAINTEXT" name:"smtp-plaintext" help:"Send mail, and its password, even to a server that has no TLS. Only for a network that you trust."`
	MailFrom      string `env:"IDP_MAIL_FROM" placeholder:"ADDRESS" help:"The sender of mail (default: no-reply at the issuer's host)."`
}

func (f mailFlags) apply(cfg *server.Config) {
	cfg.SMTPURL = f.SMTPURL
	cfg.SMTPPlaintext = f.SMTPPlaintext
	cfg.MailFrom = f.MailFrom
}

type mailCmds struct {
	Test mailTestCmd `cmd:"" help:"Send a message now, and say why if that fails. Without --smtp-url, the running server sends it."`
}

type mailTestCmd struct {
	To     string    `arg:"" name:"address" help:"The recipient."`
	Mail   mailFlags `embed:""`
	Issuer string    `env:"IDP_ISSUER" placeholder:"URL" help:"The public address, whose host greets the mail server (default: the running server's)."`
}

func (c mailTestCmd) Run(e *env) error {
	in := admin.MailTestInput{To: c.To}
	to, err := in.Recipient()
	if err != nil {
		return usageError{err}
	}
	client, issuer, noServer := e.runningServer()
	switch {
	case c.Mail.SMTPURL != "":
		err = c.sendItself(e, cmp.Or(c.Issuer, issuer, server.DefaultIssuer), to)
	case noServer != nil:
		err = fmt.Errorf("%w, or give --smtp-url", noServer)
	default:
		_, err = admin.Call[admin.None](e.ctx, client, http.MethodPost, "/mail/test", in)
	}
	if err != nil {
		return err
	}
	if e.JSON {
		return e.printJSON(map[string]string{"sent_to": to})
	}
	_, err = fmt.Fprintf(e.stdout, "The mail server took a message for %s. Check that it arrives.\n", harmless(to))
	return err
}

func (c mailTestCmd) sendItself(e *env, address, to string) error {
	issuer, err := urls.ParseIssuer(address)
	if err != nil {
		return usageError{err}
	}
	var cfg server.Config
	c.Mail.apply(&cfg)
	relay, err := cfg.Relay(issuer)
	if err != nil {
		return err
	}
	if err := relay.Test(e.ctx, to); err != nil {
		return fmt.Errorf("mail failed while %w", err)
	}
	return nil
}
