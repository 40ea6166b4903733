package telemetry_test

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/rs/zerolog"

	"github.com/ucpidp/ucp-idp/internal/service/telemetry"
)

type lines chan string

func (l lines) Write(line []byte) (int, error) {
	l <- string(line)
	return len(line), nil
}

func TestFailedHandshakeIsAWarningUnlessTheClientSaidNothing(t *testing.T) {
	logged := make(lines, 1)
	s := httptest.NewUnstartedServer(http.NotFoundHandler())
	s.Config.ErrorLog = telemetry.StdLogger(zerolog.New(logged))
	s.StartTLS()
	defer s.Close()
	plain := new(net.Dialer).DialContext
	distrusting := new(tls.Dialer).DialContext
	for level, dial := range map[string]func(context.Context, string, string) (net.Conn, error){"debug": plain, "warn": distrusting} {
		if conn, err := dial(t.Context(), "tcp", s.Listener.Addr().String()); err == nil {
			conn.Close()
		}
		if line := <-logged; !strings.Contains(line, `"level":"`+level) {
			t.Errorf("want the level %s: %s", level, line)
		}
	}
}
