package faults_test

import (
	"fmt"
	"io"
	"net"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/jackc/pgx/v5/pgproto3"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
)

// A wire lies before the database. It counts the times that a client waits for
// an answer, and can hold all traffic back, as a failed network does.
type wire struct {
	URL   string
	trips atomic.Int64
	cut   sync.RWMutex
}

func newWire(t *testing.T, database string) *wire {
	u := Must(url.Parse(database))
	l := Listen(t)
	w := &wire{}
	w.URL = strings.Replace(database, u.Host, l.Addr().String(), 1)
	t.Cleanup(func() { l.Close() })
	go func() {
		for client, err := l.Accept(); err == nil; client, err = l.Accept() {
			go w.relay(t, client, u.Host)
		}
	}()
	return w
}

func (w *wire) relay(t *testing.T, client net.Conn, addr string) {
	defer client.Close()
	database, err := new(net.Dialer).DialContext(t.Context(), "tcp", addr)
	if err != nil {
		return
	}
	defer database.Close()
	go func() {
		defer client.Close()
		io.Copy(client, database) //nolint:errcheck // It ends with either side.
	}()
	messages := pgproto3.NewBackend(client, nil)
	for message, err := messages.ReceiveStartupMessage(); err == nil; message, err = messages.Receive() {
		switch message := message.(type) {
		case *pgproto3.Sync:
			w.trips.Add(1)
		case *pgproto3.Query:
			if message.String != "-- ping" { // The pool's own, after a second of rest.
				w.trips.Add(1)
			}
		}
		w.cut.RLock()
		database.Write(Must(message.Encode(nil))) //nolint:errcheck // The client notices.
		w.cut.RUnlock()
	}
}

func TestExchangeIsOneRoundTripAndAProofOneMore(t *testing.T) {
	w := newWire(t, Database(t))
	s := NewScene(t, func(c *server.Config) {
		c.Data.Dir = t.TempDir()
		c.Data.Database = w.URL
	})
	for want, p := range map[int64]*Platform{1: s.Platform, 2: s.Platform.Proving(s.NewKey())} {
		Equal(t, "round trips", w.usualTrips(func() { p.Exchange(s.Tokens.Access(), "a.example").OK() }), want)
	}
}

func TestRefreshIsSixRoundTripsAtEitherIssuer(t *testing.T) {
	w := newWire(t, Database(t))
	s := NewHostedScene(t, func(c *server.Config) {
		c.Data.Dir = t.TempDir()
		c.Data.Database = w.URL
	})
	refreshing := func(p *Platform, tokens Reply) func() {
		return func() { tokens = p.Refresh(tokens.Refresh()).OK() }
	}
	Equal(t, "at the provider", w.usualTrips(refreshing(s.Platform, s.Tokens)), 6)
	Equal(t, "at a hosted business", w.usualTrips(refreshing(s.AtFir, s.Direct())), 6)
}

// usualTrips returns the median of a step's round trips. Jobs, and a connection's first use of a statement, add to a few.
func (w *wire) usualTrips(step func()) int64 {
	var trips []int64
	for range 21 {
		before := w.trips.Load()
		step()
		trips = append(trips, w.trips.Load()-before)
	}
	slices.Sort(trips)
	return trips[10]
}

func TestSilentDatabaseGives503AndRecovers(t *testing.T) {
	w := newWire(t, Database(t))
	s := NewScene(t, func(c *server.Config) {
		c.Data.Dir = t.TempDir()
		c.Data.Database = w.URL
	})
	w.cut.Lock()
	for _, r := range Race(30, func(int) Reply { return s.Exchange(s.A) }) {
		r.Refused(503, "temporarily_unavailable")
	}
	w.cut.Unlock()
	Eventually(t, func() (bool, string) { r := s.Exchange(s.A); return r.Succeeded(), r.Body })
}

func TestReplicasWorkThroughPgBouncer(t *testing.T) {
	database := Must(url.Parse(Database(t)))
	addr := FreeAddr(t)
	dir := Must(os.MkdirTemp("", "idp-pgbouncer"))
	defer os.RemoveAll(dir)
	_, port, _ := net.SplitHostPort(addr)
	Check(t, os.WriteFile(filepath.Join(dir, "pgbouncer.ini"), fmt.Appendf(nil, "[databases]\n* = host=127.0.0.1 port=%s user=idp\n"+
		"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = %s\nunix_socket_dir =\nauth_type = any\npool_mode = transaction\ndefault_pool_size = 6\n",
		database.Port(), port), 0o644))
	Daemon(t, Unprivileged(exec.CommandContext(t.Context(), Tool(t, "pgbouncer"), "pgbouncer.ini"), dir), addr)
	database.Host = addr
	f := newFleet(t, database.String()+"&default_query_exec_mode=exec")
	l := newLedger(f.IdP, 4)
	l.during(func() { l.await(60) })
	l.audit()
	s := f.Scene()
	s.Platform.Proving(s.NewKey()).Exchange(s.Tokens.Access(), s.A.Issuer).OK()
	Run(t, Command(t, f.replicas[0].Data, "backup", filepath.Join(t.TempDir(), "backup")))
	for _, p := range f.replicas {
		Lacks(t, p.Log.String(), `"level":"error"`)
	}
}
