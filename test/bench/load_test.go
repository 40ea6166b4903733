package bench_test

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
)

// post returns the bytes of a request to a token endpoint. Headers are whole lines.
func post(route string, form url.Values, headers ...string) []byte {
	body := form.Encode()
	return fmt.Appendf(nil, "POST %s HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/x-www-form-urlencoded\r\nContent-Length: %d\r\n%s\r\n%s",
		route, len(body), strings.Join(append(headers, ""), "\r\n"), body)
}

// A client makes a connection's next request, given the last reply's body. With nil it stops.
type client func(last []byte) []byte

type result struct {
	rate float64
	p99  time.Duration
	// memory is the most that the server was seen to have, in megabytes.
	memory float64
}

// load keeps connections busy for a time. It speaks just enough HTTP to do so,
// because a costly client on the same cores would make all servers look alike.
func load(b *testing.B, addr string, connections int, d time.Duration, newClient func(i int) client) result {
	began := time.Now()
	times := slices.Concat(Race(connections, func(i int) (times []time.Duration) {
		conn := Must(new(net.Dialer).DialContext(b.Context(), "tcp", addr))
		defer conn.Close()
		replies := bufio.NewReader(conn)
		next := newClient(i)
		var body []byte
		for request := next(nil); request != nil && time.Since(began) < d; request = next(body) {
			sent := time.Now()
			Must(conn.Write(request))
			var status int
			if status, body = readReply(replies, body); status >= http.StatusBadRequest {
				b.Errorf("%s answered %d %s", addr, status, body)
				break
			}
			times = append(times, time.Since(sent))
		}
		return times
	})...)
	if b.Failed() {
		b.FailNow()
	}
	rate := float64(len(times)) / time.Since(began).Seconds()
	slices.Sort(times)
	return result{rate: rate, p99: times[len(times)*99/100]}
}

func readReply(r *bufio.Reader, buffer []byte) (status int, body []byte) {
	status = Must(strconv.Atoi(string(Must(r.ReadSlice('\n'))[9:12])))
	length := 0
	for line := Must(r.ReadSlice('\n')); len(line) > 2; line = Must(r.ReadSlice('\n')) {
		if value, ok := bytes.CutPrefix(line, []byte("Content-Length:")); ok {
			length = Must(strconv.Atoi(string(bytes.TrimSpace(value))))
		}
	}
	body = slices.Grow(buffer[:0], length)[:length]
	Must(io.ReadFull(r, body))
	return status, body
}

// paced slows a client to one request in each interval.
func paced(interval time.Duration, c client) client {
	ticks := time.Tick(interval)
	return func(last []byte) []byte {
		<-ticks
		return c(last)
	}
}

// A process is a server under test. Its log goes to a file.
type process struct {
	Listen, Issuer, Token string
	cmd                   *exec.Cmd
	ready                 time.Duration
}

func start(b *testing.B, cmd *exec.Cmd) *process {
	log := Must(os.Create(filepath.Join(b.TempDir(), "log")))
	defer log.Close()
	cmd.Stderr = log
	p := &process{cmd: cmd}
	stdout := Must(cmd.StdoutPipe())
	began := time.Now()
	Check(b, cmd.Start())
	b.Cleanup(func() { cmd.Wait() }) //nolint:errcheck // The benchmark's context has killed it.
	if err := json.NewDecoder(stdout).Decode(p); err != nil {
		b.Fatalf("%s did not start: %s", cmd, Must(os.ReadFile(log.Name())))
	}
	p.ready = time.Since(began)
	p.signal(syscall.SIGSTOP)
	return p
}

func (p *process) signal(s syscall.Signal) { Must(0, p.cmd.Process.Signal(s)) }

// run lets the process run for fn alone, so that its background work counts against no other.
func (p *process) run(fn func() result) result {
	p.signal(syscall.SIGCONT)
	defer p.signal(syscall.SIGSTOP)
	done := make(chan struct{})
	peak := make(chan float64, 1)
	go func() {
		for most, ticks := 0.0, time.Tick(100*time.Millisecond); ; most = max(most, p.memory()) {
			select {
			case <-ticks:
			case <-done:
				peak <- most
				return
			}
		}
	}()
	r := fn()
	close(done)
	r.memory = <-peak
	return r
}

// memory returns the megabytes that are resident and not a mapped file.
func (p *process) memory() float64 {
	status := Must(os.ReadFile(fmt.Sprintf("/proc/%d/status", p.cmd.Process.Pid)))
	return float64(Must(strconv.Atoi(string(regexp.MustCompile(`RssAnon:\s*(\d+)`).FindSubmatch(status)[1])))) * 1024 / 1e6
}
