package bench_test

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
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
	// cpu is the server's processor time for each request, with its work in the background.
	cpu time.Duration
	// memory is the most that the server was seen to have, in megabytes.
	memory float64
}

// load keeps connections busy for a time. It speaks just enough HTTP to do so,
// because a costly client on the same cores would make all servers look alike.
func load(b *testing.B, p *process, connections int, d time.Duration, newClient func(i int) client) result {
	cpuBefore := p.cpu()
	began := time.Now()
	times := slices.Concat(Race(connections, func(i int) (times []time.Duration) {
		conn := Must(new(net.Dialer).DialContext(b.Context(), "tcp", p.Listen))
		defer conn.Close()
		replies := bufio.NewReader(conn)
		next := newClient(i)
		var body []byte
		for request := next(nil); request != nil && time.Since(began) < d; request = next(body) {
			sent := time.Now()
			Must(conn.Write(request))
			var status int
			if status, body = readReply(replies, body); status >= http.StatusBadRequest {
				b.Errorf("%s answered %d %s", p.Listen, status, body)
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
	cpu := (p.cpu() - cpuBefore) / time.Duration(len(times))
	slices.Sort(times)
	return result{rate: rate, p99: times[len(times)*99/100], cpu: cpu}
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

// each sends every request once, on whichever connection is free, and shows the replies to seen.
func each(requests [][]byte, seen func(i int, reply []byte)) func(int) client {
	var taken atomic.Int64
	return func(int) client {
		var i int
		return func(last []byte) []byte {
			if last != nil {
				seen(i, last)
			}
			i = int(taken.Add(1)) - 1
			if i >= len(requests) {
				return nil
			}
			return requests[i]
		}
	}
}

func ignoreReply(int, []byte) {}

// paced slows a client to one request in each interval.
func paced(interval time.Duration, c client) client {
	ticks := time.Tick(interval)
	return func(last []byte) []byte {
		<-ticks
		return c(last)
	}
}
