package mail_test

import (
	"crypto/tls"
	"encoding/base64"
	"fmt"
	"net"
	"net/http/httptest"
	"net/textproto"
	"strings"
	"sync"
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
)

// A quirkyServer speaks just enough SMTP to go wrong in the ways that real servers do.
type quirkyServer struct {
	addr string
	// offers is the AUTH line, and works is the one mechanism of it that lets anybody in.
	offers, works string
	// needsTLS keeps AUTH back until after STARTTLS.
	needsTLS bool

	mu sync.Mutex
	// replies replaces the reply to a command, or to "." for the end of a message. An empty one hangs up.
	replies map[string]string
	heard   []string
	taken   []string
}

func (s *quirkyServer) start(t *testing.T) *quirkyServer {
	withCertificate := httptest.NewTLSServer(nil)
	withCertificate.Close()
	l := Listen(t)
	t.Cleanup(func() { l.Close() })
	s.addr = l.Addr().String()
	go func() {
		for {
			conn, err := l.Accept()
			if err != nil {
				return
			}
			go s.serve(conn, withCertificate.TLS.Certificates)
		}
	}()
	return s
}

func (s *quirkyServer) misbehave(replies map[string]string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.replies = replies
}

func (s *quirkyServer) transcript() (heard string, taken []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return strings.Join(s.heard, "\n"), s.taken
}

func (s *quirkyServer) serve(conn net.Conn, certificates []tls.Certificate) {
	defer func() { conn.Close() }()
	wire := textproto.NewConn(conn)
	secure := false
	for command, reply := "connect", "220 ready"; ; {
		if reply = s.replyTo(command, reply); reply == "" {
			return
		}
		fmt.Fprintf(conn, "%s\r\n", reply)
		if command == "STARTTLS" {
			conn = tls.Server(conn, &tls.Config{Certificates: certificates})
			wire = textproto.NewConn(conn)
			secure = true
		}
		if command == "DATA" {
			command = "."
			reply = s.receive(wire)
			continue
		}
		line, err := wire.ReadLine()
		if err != nil {
			return
		}
		command, reply = s.answer(wire, line, secure)
	}
}

func (s *quirkyServer) replyTo(command, usual string) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	if odd, replaced := s.replies[command]; replaced {
		return odd
	}
	return usual
}

func (s *quirkyServer) receive(wire *textproto.Conn) string {
	message, err := wire.ReadDotBytes()
	if err != nil || s.replyTo(".", "usual") != "usual" {
		return ""
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.taken = append(s.taken, string(message))
	return "250 queued"
}

func (s *quirkyServer) answer(wire *textproto.Conn, line string, secure bool) (command, reply string) {
	s.mu.Lock()
	s.heard = append(s.heard, line)
	s.mu.Unlock()
	words := strings.Fields(line)
	switch command = words[0]; {
	case command == "EHLO" && s.needsTLS && !secure:
		return command, "250-hello\r\n250 STARTTLS"
	case command == "EHLO":
		return command, "250-hello\r\n250 AUTH " + s.offers
	case command == "STARTTLS":
		return command, "220 go on"
	case command == "AUTH":
		return command, s.signIn(wire, words[1:])
	case command == "DATA":
		return command, "354 go on"
	case command == "QUIT":
		return command, "221 goodbye"
	}
	return command, "250 ok"
}

func (s *quirkyServer) signIn(wire *textproto.Conn, words []string) string {
	decode := func(line string) string { return string(Must(base64.StdEncoding.DecodeString(line))) }
	ask := func(prompt string) string {
		Must(0, wire.PrintfLine("334 %s", base64.StdEncoding.EncodeToString([]byte(prompt))))
		return decode(Must(wire.ReadLine()))
	}
	var given string
	switch {
	case words[0] != s.works:
	case words[0] == "PLAIN":
		given = decode(words[1])
	case words[0] == "LOGIN":
		given = "\x00" + ask("Username:") + "\x00" + ask("Password:")
	}
	if given != "\x00idp\x00p@ss" {
		return "535 5.7.8 wrong credentials"
	}
	return "235 welcome"
}
