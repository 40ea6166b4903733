package mail_test

import (
	"bytes"
	"compress/gzip"
	"io"
	"strings"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
)

func TestMain(m *testing.M) { Main(m) }

// through starts an IdP that sends mail only when the test says.
func through(t *testing.T, url string) *IdP {
	idp := Start(t, func(c *server.Config) {
		c.SMTPURL = url
		c.Issuer = "https://id.example"
	})
	idp.HoldBackgroundWork()
	return idp
}

func signUp(idp *IdP, email string) Page {
	return idp.Visitor(email).Open("/signup").Press("Create account", "email", email, "password", Password)
}

func taken(s *quirkyServer) int {
	_, messages := s.transcript()
	return len(messages)
}

func TestEveryKindOfServerTakesOurMail(t *testing.T) {
	for name, s := range map[string]*quirkyServer{
		"CRAM-MD5 is offered first":     {offers: "CRAM-MD5 PLAIN", works: "PLAIN"},
		"NTLM is offered first":         {offers: "GSSAPI NTLM LOGIN", works: "LOGIN"},
		"PLAIN is offered and broken":   {offers: "PLAIN LOGIN", works: "LOGIN"},
		"only LOGIN":                    {offers: "LOGIN", works: "LOGIN"},
		"it offers nothing that we see": {works: "LOGIN"},
		"its STARTTLS is broken":        {needsTLS: true, works: "PLAIN", replies: map[string]string{"STARTTLS": ""}},
		"AUTH only after STARTTLS":      {offers: "PLAIN", works: "PLAIN", needsTLS: true},
	} {
		t.Run(name, func(t *testing.T) {
			idp := through(t, "smtp://idp:p%40ss@"+s.start(t).addr)
			signUp(idp, "ann@bücher.example")
			idp.Maintain()
			heard, messages := s.transcript()
			Contains(t, heard, "EHLO id.example", "MAIL FROM:<no-reply@id.example>", "RCPT TO:<ann@xn--bcher-kva.example>")
			Equal(t, "messages", len(messages), 1)
			Contains(t, messages[0], "To: <ann@xn--bcher-kva.example>")
		})
	}
}

func TestServerOffLoopbackNeedsTLSOrTheSwitch(t *testing.T) {
	s := (&quirkyServer{}).start(t)
	// The resolver reads this name as loopback, and we do not.
	idp := through(t, "smtp://"+strings.Replace(s.addr, "127.0.0.1", "LocalHost", 1))
	Contains(t, idp.Refusal("POST", "/mail/test", JSON{"to": "ops@example.com"}), "does not offer STARTTLS", "--smtp-plaintext")
	idp.Config.SMTPPlaintext = true
	idp.Restart()
	Operate[admin.None](idp, "POST", "/mail/test", JSON{"to": "ops@example.com"})
	Equal(t, "messages", taken(s), 1)

	selfSigned := (&quirkyServer{needsTLS: true}).start(t)
	idp = through(t, "smtp://"+strings.Replace(selfSigned.addr, "127.0.0.1", "LocalHost", 1))
	Contains(t, idp.Refusal("POST", "/mail/test", JSON{"to": "ops@example.com"}), "starting TLS", "certificate")
}

func TestMailOutlastsAnOutageAndARestart(t *testing.T) {
	for name, replies := range map[string]map[string]string{
		"it hangs up at once":       {"connect": ""},
		"it is shutting down":       {"connect": "421 later"},
		"it refuses the sender":     {"MAIL": "553 not your address"},
		"it wants a sign-in":        {"RCPT": "530 5.7.0 authenticate first"},
		"it greylists":              {"RCPT": "451 4.7.1 later"},
		"it hangs up in the middle": {"RCPT": ""},
		"it will not relay":         {"RCPT": "554 5.7.1 Relay access denied"},
	} {
		t.Run(name, func(t *testing.T) {
			s := (&quirkyServer{replies: replies}).start(t)
			idp := through(t, "smtp://"+s.addr)
			signUp(idp, "ann@example.com")
			for range 10 {
				idp.Maintain()
				idp.Advance(30 * time.Second)
			}
			idp.Restart()
			s.misbehave(nil)
			for range 5 {
				idp.Advance(time.Minute)
				idp.Maintain()
			}
			Equal(t, "messages", taken(s), 1)
		})
	}
}

func TestMailIsNotSentTwiceOrTooLate(t *testing.T) {
	for name, c := range map[string]struct {
		replies map[string]string
		wait    time.Duration
		want    int
	}{
		"the goodbye fails":        {map[string]string{"QUIT": ""}, time.Minute, 1},
		"the recipient is unknown": {map[string]string{"RCPT": "550 5.1.1 unknown"}, time.Minute, 0},
		"one end is not confirmed": {map[string]string{".": ""}, time.Minute, 1},
		"its code has expired":     {map[string]string{"connect": ""}, 15 * time.Minute, 0},
	} {
		t.Run(name, func(t *testing.T) {
			s := (&quirkyServer{replies: c.replies}).start(t)
			idp := through(t, "smtp://"+s.addr)
			signUp(idp, "ann@example.com")
			idp.Maintain()
			s.misbehave(nil)
			idp.Advance(c.wait)
			idp.Maintain()
			Equal(t, "messages", taken(s), c.want)
		})
	}
}

func TestWaitingMailIsSealed(t *testing.T) {
	idp := through(t, "smtp://"+(&quirkyServer{}).start(t).addr)
	signUp(idp, "ann@example.com")
	var backup bytes.Buffer
	Check(t, idp.Server.Admin.Store.Backup(t.Context(), &backup))
	records := string(Must(io.ReadAll(Must(gzip.NewReader(&backup)))))
	Contains(t, records, `"table":"mails"`)
	Lacks(t, records, "Your code", "Confirm your address")
}

func TestFailureShowsToBuyersAndOperatorsUntilItEnds(t *testing.T) {
	s := (&quirkyServer{offers: "PLAIN", works: "PLAIN"}).start(t)
	idp := through(t, "smtp://idp:wrong@"+s.addr)
	console := func() Page {
		return idp.Visitor("").Open(Operate[admin.Link](idp, "POST", "/console-link", nil).URL).Press("Enter")
	}
	// An address without an account must have the same effect as one with.
	idp.Visitor("").Open("/reset").Press("Send a code", "email", "unknown@example.com").Omits("trouble")
	idp.Maintain()
	signUp(idp, "ann@example.com").Says("trouble sending mail")
	console().Says("Mail is failing", "signing in with PLAIN", "535")

	idp.Config.SMTPURL = "smtp://idp:p%40ss@" + s.addr
	idp.Restart()
	idp.Advance(time.Minute)
	idp.Maintain()
	signUp(idp, "bo@example.com").Omits("trouble")
	console().Omits("Mail is failing")

	// What one recipient causes would tell a stranger that the address has an account.
	s.misbehave(map[string]string{"RCPT": "550 <bo@example.com> is unknown"})
	idp.Maintain()
	signUp(idp, "cy@example.com").Omits("trouble")
	console().Says("The last mail was refused").Omits("bo@")
}

func TestMessageThatIsNeverConfirmedIsSentTwiceAtMost(t *testing.T) {
	s := (&quirkyServer{replies: map[string]string{".": ""}}).start(t)
	idp := through(t, "smtp://"+s.addr)
	signUp(idp, "ann@example.com")
	for range 5 {
		idp.Maintain()
		idp.Advance(time.Minute)
	}
	heard, _ := s.transcript()
	Equal(t, "copies", strings.Count(heard, "DATA"), 2)
}

func TestRefusalToRelayStaysInSightUntilAMessageGetsThrough(t *testing.T) {
	s := (&quirkyServer{replies: map[string]string{"RCPT": "554 5.7.1 Relay access denied"}}).start(t)
	idp := through(t, "smtp://"+s.addr)
	signUp(idp, "ann@example.com")
	idp.Maintain()
	idp.Visitor("").Open("/reset").Press("Send a code", "email", "unknown@example.com")
	idp.Maintain()
	signUp(idp, "bo@example.com").Says("trouble sending mail")
}
