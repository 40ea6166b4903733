package faults_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ucpidp/ucp-idp/internal/admin"
	. "github.com/ucpidp/ucp-idp/internal/idptest"
)

// capped sets the scene on a server that dies if it asks for more than 512 MiB,
// address space for thread stacks and the untouched heap floor included.
func capped(t *testing.T, args ...string) (*Process, *Scene) {
	p := Spawn(t, WithKeys(t, DataAt(t, "")), append(args, "--log-level", "warn")...)
	Run(t, exec.CommandContext(t.Context(), Tool(t, "prlimit"), "--data="+strconv.Itoa(512<<20), "--pid", strconv.Itoa(p.Cmd.Process.Pid)))
	t.Cleanup(func() { Lacks(t, p.Log.String(), "out of memory") })
	return p, p.Scene()
}

// flood sends n requests, 100 at a time, and counts their statuses. The exchange must answer throughout.
func flood(t *testing.T, p *Process, s *Scene, n int, send func(i int) int) map[int]int {
	var next atomic.Int64
	var mu sync.Mutex
	statuses, done := map[int]int{}, make(chan struct{})
	go func() {
		defer close(done)
		Race(100, func(int) bool {
			for i := int(next.Add(1)); i <= n; i = int(next.Add(1)) {
				status := send(i)
				mu.Lock()
				statuses[status]++
				mu.Unlock()
			}
			return true
		})
	}()
	for exchanges := 1; ; exchanges++ {
		if r := s.Exchange(s.A); !r.Succeeded() {
			t.Errorf("during the flood: %d %s", r.Status, r.Body)
		}
		select {
		case <-done:
			peak := regexp.MustCompile(`VmHWM:\s*(.*)`).FindSubmatch(Must(os.ReadFile(fmt.Sprintf("/proc/%d/status", p.Cmd.Process.Pid))))
			t.Logf("statuses %v, %d exchanges answered, peak memory %s, store %d KiB", statuses, exchanges, peak[1], storeSize(p)>>10)
			return statuses
		case <-time.After(10 * time.Millisecond):
		}
	}
}

func storeSize(p *Process) int {
	return len(bytes.TrimRight(Must(os.ReadFile(p.Data.StoreFile())), "\x00"))
}

// from makes the ith request come from a network of its own, as far as the server can tell.
func from(i int) string { return fmt.Sprintf("2001:db8:%x:%x00::1", i>>8, i&0xff) }

// poster returns a function that posts a page's form as a stranger, and returns the status.
func poster(s *Scene, route, button string) func(i int, fields ...string) int {
	page := s.Visitor("").Open(route)
	form, cookie := page.Form(button), Must(http.ParseSetCookie(page.Header.Get("Set-Cookie")))
	return func(i int, fields ...string) int {
		body := Params(maps.Clone(form.Values), fields...).Encode()
		return s.Do("POST", form.Action, body, "Cookie", cookie.Name+"="+cookie.Value, "X-Forwarded-For", from(i)).Status
	}
}

func TestFloodOfSignInsIsShed(t *testing.T) {
	p, s := capped(t, "--trusted-proxy", "127.0.0.1")
	signIn := poster(s, "/signin", "Sign in")
	statuses := flood(t, p, s, Long(300, 50_000), func(i int) int { return signIn(i, "email", fmt.Sprint(i, "@example.com"), "password", Password) })
	Equal(t, "some were shed", statuses[http.StatusServiceUnavailable] > 0, true)
	Equal(t, "unanswered", statuses[0], 0)
	s.Visitor(s.Buyer.Email).SignIn(Password).At("/account")
}

func TestFloodOfRequestsThatStoreSomethingIsBounded(t *testing.T) {
	p, s := capped(t, "--trusted-proxy", "127.0.0.1", "--open-applications")
	app, site := s.IdP.Platform("App", Public), NewSite(t)
	apply, began := poster(s, "/apply", "Apply"), time.Now()
	statuses := flood(t, p, s, Long(12_000, 300_000), func(i int) int {
		switch i % 3 {
		case 0:
			return s.Get(app.AuthURL("state", strings.Repeat("s", 4096)), "X-Forwarded-For", from(i)).Status
		case 1:
			return s.Do("POST", "/oauth/device", "client_id="+app.ID, "X-Forwarded-For", from(i)).Status
		}
		return apply(i, "site", site.URL)
	})
	stored := statuses[http.StatusFound] + statuses[http.StatusOK]
	Equal(t, "within the burst and the rate", stored <= 5000+100*int(time.Since(began).Seconds()+1), true)
	Equal(t, "the store grew only by those", storeSize(p) < stored*16<<10, true)
	Equal(t, "most applications were not even read", len(strings.Fields(site.Requests())) < 1000, true)
	Equal(t, "applications", len(Operate[admin.List[admin.Application]](s.IdP, "GET", "/applications", nil).Items), 0)
	Equal(t, "unanswered", statuses[0], 0)
}

func TestSlowAndIdleConnectionsMakeRoom(t *testing.T) {
	p, s := capped(t)
	const post = "POST /oauth/token HTTP/1.1\r\nHost: x\r\n"
	openings := []string{
		"GET /healthz HTTP/1.1\r\nHost: x\r\n\r\n", "", post + "X-Slow: " + strings.Repeat("a", 30<<10),
		post + "Content-Length: 65000\r\n\r\n" + strings.Repeat("a", 60<<10),
	}
	conns := make([]net.Conn, 1+Long(4000, 15_000))
	statuses := flood(t, p, s, len(conns)-1, func(i int) int {
		conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", p.Addr())
		if err != nil {
			return 0
		}
		conns[i] = conn
		fmt.Fprint(conn, openings[i%len(openings)])
		return 1
	})
	Equal(t, "connections made", statuses[1], len(conns)-1)
	s.HTTP.CloseIdleConnections()
	s.Exchange(s.A).OK()                                            // On a new connection, so the server has accepted all that came before.
	Check(t, conns[4].SetReadDeadline(time.Now().Add(time.Minute))) // Less than the idle time-out.
	if _, err := io.ReadAll(conns[4]); errors.Is(err, os.ErrDeadlineExceeded) {
		t.Error("an early idle connection is still open")
	}
	for _, conn := range conns[1:] {
		conn.Close()
	}
}
