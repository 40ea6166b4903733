// Package idptest sets the scene for tests: a real server on loopback with a
// real store, a clock that the test moves, and the people who use it.
package idptest

import (
	"cmp"
	"context"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/ucpidp/ucp-idp/internal/app/control"
	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/limit"
	"github.com/ucpidp/ucp-idp/internal/service/telemetry"
	"github.com/ucpidp/ucp-idp/keys"
)

// An IdP is a running server, in this process or another.
type IdP struct {
	T      testing.TB
	Issuer string
	Admin  *admin.Client
	// HTTP reaches the server whatever host its issuer names, and follows no redirect.
	HTTP *http.Client
	// Addr returns the loopback address that the next request goes to.
	Addr func() string

	// The rest is for a server in this process.
	Server *server.Server
	Config server.Config
	Log    *Buffer
	// still is set if the background work waits for [IdP.Maintain].
	still  bool
	offset atomic.Int64
	stop   func()
}

// Start runs a server in this process until the test ends.
func Start(t testing.TB, configure ...func(*server.Config)) *IdP {
	t.Helper()
	l := Listen(t)
	addr := l.Addr().String()
	idp := &IdP{T: t, Log: &Buffer{}, Addr: func() string { return addr }}
	idp.Config = server.Config{
		Data:         NewData(t),
		Issuer:       "http://" + strings.Replace(addr, "127.0.0.1", "localhost", 1),
		RefreshGrace: 30 * time.Second,
		Log:          zerolog.New(idp.Log),
	}
	idp.Config.Data.Now = idp.Now
	showErrorsOnFailure(t, idp.Log)
	for _, change := range configure {
		change(&idp.Config)
	}
	idp.Issuer = idp.Config.Issuer
	idp.Connect()
	idp.serve(l)
	t.Cleanup(idp.Stop)
	return idp
}

// Connect sets HTTP up from Issuer and Addr.
func (idp *IdP) Connect() {
	idp.HTTP = &http.Client{
		Transport:     &toLoopback{host: Must(url.Parse(idp.Issuer)).Host, addr: func() string { return idp.Addr() }, Transport: &http.Transport{MaxIdleConnsPerHost: 64}},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Timeout:       time.Minute,
	}
}

func (idp *IdP) serve(l net.Listener) {
	s, err := server.Open(idp.T.Context(), idp.Config)
	Check(idp.T, err)
	ctx, cancel := context.WithCancel(context.Background())
	pipe := control.NewPipe()
	on := server.Listeners{Public: l, Control: pipe}
	plain := &httptest.Server{Listener: l, Config: &http.Server{Handler: s}}
	if idp.still {
		on.Public = nil
		plain.Start()
	}
	served := make(chan error)
	go func() { served <- s.Serve(ctx, on) }()
	idp.Server = s
	idp.Admin = admin.LocalClient(pipe.Dial)
	idp.stop = sync.OnceFunc(func() {
		idp.HTTP.CloseIdleConnections()
		cancel()
		Check(idp.T, <-served)
		if on.Public == nil {
			plain.Close()
		}
		Check(idp.T, s.Close())
	})
}

// HoldBackgroundWork restarts the server so that jobs, deliveries and sweeps run only when the test says.
func (idp *IdP) HoldBackgroundWork() {
	idp.still = true
	idp.Restart()
}

// Stop stops the server gracefully.
func (idp *IdP) Stop() { idp.stop() }

// Restart stops the server and starts it again from Config, on the same address.
func (idp *IdP) Restart() {
	idp.Stop()
	idp.serve(Must(new(net.ListenConfig).Listen(idp.T.Context(), "tcp", idp.Addr())))
}

// Now is the server's clock.
func (idp *IdP) Now() time.Time { return time.Now().Add(time.Duration(idp.offset.Load())) }

// Advance moves the server's clock.
func (idp *IdP) Advance(d time.Duration) { idp.offset.Add(int64(d)) }

// Rewind restarts the server with its clock set back, so that the test can later move it up to the real time.
func (idp *IdP) Rewind(d time.Duration) {
	idp.Stop()
	idp.Advance(-d)
	idp.Config.Data.AcceptClock = true
	idp.Restart()
}

// Maintain runs the server's background jobs now.
func (idp *IdP) Maintain() {
	idp.T.Helper()
	Check(idp.T, idp.Server.Maintain(idp.T.Context()))
}

// URL returns the address of a route.
func (idp *IdP) URL(route string) string { return strings.TrimSuffix(idp.Issuer, "/") + route }

// Listen opens a loopback port.
func Listen(t testing.TB) net.Listener {
	return Must(new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0"))
}

// seed makes one keyring for all of a package's tests, since RSA keys are slow to make.
var seed = sync.OnceValues(func() (master, keyring string) {
	telemetry.CaptureSlog(zerolog.Nop())
	data := server.Data{Dir: Must(os.MkdirTemp("", "idptest")), MasterKey: keys.NewMaster().Encode()}
	defer os.RemoveAll(data.Dir)
	s := Must(server.Open(context.Background(), server.Config{Data: data}))
	defer s.Close() //nolint:errcheck // Its folder goes too.
	return data.MasterKey, Must(s.Admin.Store.Keyring(context.Background()))
})

// EmptyData returns a master key and a place for the kind of store that the suites run on.
func EmptyData(t testing.TB) server.Data {
	if OnPostgres() {
		return DataAt(t, Database(t))
	}
	return DataAt(t, "")
}

// DataAt returns a master key and a place for a store: the database at a URL or, with none, a folder.
func DataAt(t testing.TB, database string) server.Data {
	master, _ := seed()
	return server.Data{Dir: t.TempDir(), Database: database, MasterKey: master}
}

// NewData returns a new deployment that has nothing but its keys.
func NewData(t testing.TB) server.Data {
	if OnPostgres() {
		return DataAt(t, migratedDatabase(t))
	}
	return WithKeys(t, DataAt(t, ""))
}

// WithKeys makes a store that has nothing but its keys.
func WithKeys(t testing.TB, data server.Data) server.Data {
	_, keyring := seed()
	store := Must(data.OpenStore(t.Context()))
	Must(store.SwapKeyring(t.Context(), "", keyring))
	Check(t, store.Close())
	return data
}

// toLoopback plays the proxy before the issuer, and keeps every other request on loopback.
type toLoopback struct {
	host string
	addr func() string
	*http.Transport
}

func (t *toLoopback) RoundTrip(r *http.Request) (*http.Response, error) {
	out := r.Clone(r.Context())
	if r.URL.Host == t.host {
		out.URL.Scheme = "http"
		out.URL.Host = t.addr()
		out.Host = cmp.Or(r.Host, r.URL.Host)
	} else if host := r.URL.Hostname(); host != "127.0.0.1" && host != "localhost" {
		return nil, &net.AddrError{Err: "tests stay on loopback", Addr: host}
	}
	resp, err := t.Transport.RoundTrip(out)
	if err == nil {
		resp.Request = r
	}
	return resp, err
}

// Limited changes a limit, as --limit does.
func Limited(setting string) func(*server.Config) {
	return func(c *server.Config) {
		c.Limits = limit.Rates{}
		Must(0, c.Limits.Set(setting))
	}
}
