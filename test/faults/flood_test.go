package faults_test

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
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
	statuses := map[int]int{}
	done := make(chan struct{})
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
	form := page.Form(button)
	cookie := Must(http.ParseSetCookie(page.Header.Get("Set-Cookie")))
	return func(i int, fields ...string) int {
		body := Params(maps.Clone(form.Values), append(fields, "form_id", strconv.Itoa(i))...).Encode()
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

func TestPasswordQueueCanBeSetAndIsCounted(t *testing.T) {
	metrics := FreeAddr(t)
	p := Spawn(t, NewData(t), "--password-queue", "1", "--metrics-listen", metrics)
	signIn := poster(p.Scene(), "/signin", "Sign in")
	statuses := Race(40, func(i int) int { return signIn(i, "email", fmt.Sprint(i, "@example.com"), "password", Password) })
	shed := len(slices.DeleteFunc(statuses, func(status int) bool { return status != http.StatusServiceUnavailable }))
	Equal(t, "some were shed", shed > 0, true)
	Contains(t, p.Get("http://"+metrics+"/metrics").Body, fmt.Sprintf(`idp_limited_total{limit="password-queue"} %d`, shed))
}

// startRequest starts an authorization with the longest state, a device grant or a pushed request, in turn.
// Each comes from a network of its own.
func startRequest(app *Platform, i int) Reply {
	state := strings.Repeat("s", 4096)
	switch i % 3 {
	case 0:
		return app.Get(app.AuthURL("state", state), "X-Forwarded-For", from(i))
	case 1:
		return app.Do("POST", "/oauth/device", "client_id="+app.ID, "X-Forwarded-For", from(i))
	}
	return app.Do("POST", "/oauth/par", app.Request("state", state).Encode(), "X-Forwarded-For", from(i))
}

// storedAuthorizations counts them in a backup.
func storedAuthorizations(idp *IdP) int {
	var backup bytes.Buffer
	Check(idp.T, idp.Server.Admin.Store.Backup(idp.T.Context(), &backup))
	records := Must(io.ReadAll(Must(gzip.NewReader(&backup))))
	return bytes.Count(records, []byte(`{"table":"authorizations"`))
}

func TestFloodOfRequestsThatStoreSomethingIsBounded(t *testing.T) {
	// The limit refills with time, so only a still clock gives a bound that holds on a machine of any speed.
	t.Run("by the burst and the rate", func(t *testing.T) {
		s := startStill(t)
		app := s.Platform("App", Public)
		var sent atomic.Int64
		refusedOf := func(n int) int {
			const senders = 20
			var refused atomic.Int64
			Race(senders, func(int) bool {
				for range n / senders {
					if startRequest(app, int(sent.Add(1))).Status == http.StatusTooManyRequests {
						refused.Add(1)
					}
				}
				return true
			})
			return int(refused.Load())
		}
		Equal(t, "refused of 5,300 at once", refusedOf(5300), 300)
		Equal(t, "stored", storedAuthorizations(s.IdP), 5000)
		s.Advance(time.Second)
		Equal(t, "refused of 300 a second later", refusedOf(300), 200)
		Equal(t, "stored a second later", storedAuthorizations(s.IdP), 5100)
	})

	t.Run("in memory, while exchanges go on", func(t *testing.T) {
		p, s := capped(t, "--trusted-proxy", "127.0.0.1", "--open-applications")
		app := s.IdP.Platform("App", Public)
		site := NewSite(t)
		apply := poster(s, "/apply", "Apply")
		statuses := flood(t, p, s, Long(12_000, 300_000), func(i int) int {
			if i%4 == 0 {
				return apply(i, "site", site.URL)
			}
			return startRequest(app, i).Status
		})
		Equal(t, "unanswered", statuses[0], 0)
	})
}

func TestSlowAndIdleConnectionsMakeRoom(t *testing.T) {
	p, s := capped(t, "--max-connections", "2000")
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
