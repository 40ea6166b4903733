package server

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/request"
)

const (
	wholeRequest   = "POST / HTTP/1.1\r\nHost: x\r\nContent-Length: 1\r\n\r\na"
	stalledRequest = "POST / HTTP/1.1\r\nHost: x\r\nContent-Length: 9\r\n\r\na"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func cappedServer(t *testing.T, most int, handle http.HandlerFunc) *httptest.Server {
	s := httptest.NewUnstartedServer(handle)
	s.Listener = limitConnections(s.Config, s.Listener, most, func() {})
	s.Start()
	t.Cleanup(s.Close)
	return s
}

// send opens a connection and writes to it.
func send(t *testing.T, l net.Listener, opening string) net.Conn {
	conn := must(new(net.Dialer).DialContext(t.Context(), "tcp", l.Addr().String()))
	t.Cleanup(func() { conn.Close() })
	must(io.WriteString(conn, opening))
	return conn
}

// expect checks the status of the next reply, or "closed".
func expect(t *testing.T, conn net.Conn, want string) {
	t.Helper()
	must(0, conn.SetReadDeadline(time.Now().Add(time.Minute)))
	line, err := bufio.NewReader(conn).ReadString('\n')
	got := "closed"
	if errors.Is(err, os.ErrDeadlineExceeded) {
		got = "nothing"
	} else if err == nil {
		got = strings.Fields(line)[1]
	}
	if got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func readBody(_ http.ResponseWriter, r *http.Request) {
	io.Copy(io.Discard, r.Body) //nolint:errcheck // The client sees what came of it.
}

// holding returns a handler that says when it has begun. At /held it then waits, before or after it reads.
func holding(t *testing.T) (handle http.HandlerFunc, begun chan struct{}, release func()) {
	begun = make(chan struct{}, 1000)
	held, release := context.WithCancel(t.Context())
	return func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/held/after":
			readBody(w, r)
		case "/upload":
			r = r.WithContext(request.With(r.Context(), &request.Info{}))
			request.AllowUpload(w, r, maxBody, time.Minute)
		}
		begun <- struct{}{}
		if strings.HasPrefix(r.URL.Path, "/held") {
			<-held.Done()
		}
		readBody(w, r)
	}, begun, release
}

func TestRequestThatHasArrivedOutlastsIdleAndStalledConnections(t *testing.T) {
	handle, begun, release := holding(t)
	s := cappedServer(t, 3, handle)
	var served []net.Conn
	for _, path := range []string{"/held/before ", "/held/after "} {
		served = append(served, send(t, s.Listener, strings.Replace(wholeRequest, "/ ", path, 1)))
		<-begun
	}
	for _, opening := range []string{"", stalledRequest, "POST / HTTP/1.1\r\nAuthoriz"} {
		holder := send(t, s.Listener, opening)
		newcomer := send(t, s.Listener, wholeRequest)
		expect(t, newcomer, "200")
		expect(t, holder, "closed")
		newcomer.Close()
	}
	release()
	for _, conn := range served {
		expect(t, conn, "200")
	}
}

// accepting returns a capped listener without a server, so that a test is the one to read.
func accepting(t *testing.T, most int) *connections {
	l := must(new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0"))
	t.Cleanup(func() { l.Close() })
	capped, _ := limitConnections(&http.Server{ReadHeaderTimeout: time.Minute}, l, most, func() {}).(*connections)
	return capped
}

func TestOnlyAConnectionThatWaitsForItsClientIsDropped(t *testing.T) {
	for name, c := range map[string]struct {
		opening          string
		reading, dropped bool
	}{
		"waiting":                       {"", true, true},
		"not got to yet":                {"", false, false},
		"not woken yet for its request": {wholeRequest, true, false},
	} {
		l := accepting(t, 1)
		send(t, l, c.opening)
		conn := connectionOf(must(l.Accept()))
		t.Cleanup(func() { conn.Close() })
		if c.opening != "" {
			must(conn.Conn.Read(make([]byte, 1))) // Now the rest is there too.
		}
		if c.reading {
			conn.reading.Store(1)
		}
		if dropped := l.dropOldest(&l.quiet, 0); dropped != c.dropped {
			t.Errorf("%s: dropped is %t", name, dropped)
		}
	}
}

// A pausingBody calls pause at its end.
type pausingBody struct {
	io.ReadCloser
	pause func()
}

func (b pausingBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if errors.Is(err, io.EOF) {
		b.pause()
	}
	return n, err
}

func TestRequestThatIsDroppedAsItArrivesIsNotServed(t *testing.T) {
	for _, opening := range []string{wholeRequest, "GET / HTTP/1.1\r\nHost: x\r\n\r\n"} {
		s := httptest.NewUnstartedServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			if _, err := io.ReadAll(r.Body); err == nil {
				t.Errorf("a %s was served on a closed connection", r.Method)
			}
		}))
		capped, _ := limitConnections(s.Config, s.Listener, 1, func() {}).(*connections)
		drop := func() bool {
			capped.mu.Lock()
			defer capped.mu.Unlock()
			return capped.dropOldest(&capped.busy, 0)
		}
		awaitDrop := func() {
			for !drop() {
				time.Sleep(time.Millisecond)
			}
		}
		watching := s.Config.Handler
		s.Config.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			paused := *r
			if r.ContentLength == 0 {
				awaitDrop()
			} else {
				paused.Body = pausingBody{r.Body, awaitDrop}
			}
			watching.ServeHTTP(w, &paused)
		})
		s.Listener = capped
		s.Start()
		expect(t, send(t, s.Listener, opening), "closed")
		s.Close()
	}
}

func TestFirstByteOfARequestEndsTheQuiet(t *testing.T) {
	l := accepting(t, 1)
	send(t, l, "P")
	conn := must(l.Accept())
	defer conn.Close()
	must(conn.Read(make([]byte, 1)))
	if l.quiet.Len() != 0 || l.busy.Len() != 1 {
		t.Errorf("%d are quiet and %d busy", l.quiet.Len(), l.busy.Len())
	}
}

func TestClosingTheListenerEndsANewcomersWait(t *testing.T) {
	l := accepting(t, 1)
	send(t, l, "")
	defer must(l.Accept()).Close()
	newcomer := send(t, l, "")
	go l.Accept() //nolint:errcheck // The newcomer sees what came of it.
	for !l.crowded.Load() {
		time.Sleep(time.Millisecond)
	}
	must(0, l.Close())
	expect(t, newcomer, "closed")
}

func TestLargeRequestsThatNeverEndMakeRoomBelowTheCap(t *testing.T) {
	const mostLarge = 100
	handle, begun, release := holding(t)
	s := cappedServer(t, 1000, handle)
	large := func(path string, sent, length int) net.Conn {
		head := fmt.Sprintf("POST %s HTTP/1.1\r\nHost: x\r\nCookie: %s\r\nContent-Length: %d\r\n\r\n", path, strings.Repeat("a", largeRequest), length)
		conn := send(t, s.Listener, head+strings.Repeat("a", sent))
		<-begun
		return conn
	}
	upload := large("/upload", 1, 2)
	served := []net.Conn{upload, large("/held/after", 1, 1)}
	for range mostLarge + 1 {
		served = append(served, large("/held/before", 1, 1))
	}
	oldest := large("/", 1, 2)
	for range mostLarge {
		large("/", 1, 2)
	}
	expect(t, oldest, "closed")
	release()
	fmt.Fprint(upload, "a")
	for _, conn := range served {
		expect(t, conn, "200")
	}
}

func TestRefusalDoesNotWaitForABodyThatWasNotAskedFor(t *testing.T) {
	s := cappedServer(t, 1, http.NotFound)
	expect(t, send(t, s.Listener, "POST / HTTP/1.1\r\nHost: x\r\nExpect: 100-continue\r\nContent-Length: 9\r\n\r\n"), "404")
}

func TestMoreBusyClientsThanTheCapLoseNoRequest(t *testing.T) {
	s := cappedServer(t, 20, readBody)
	var clients sync.WaitGroup
	for range 30 {
		clients.Go(func() {
			client := &http.Client{Transport: &http.Transport{}}
			defer client.CloseIdleConnections()
			for range 20 {
				resp, err := client.Do(must(http.NewRequestWithContext(t.Context(), http.MethodPost, s.URL, strings.NewReader("a=b"))))
				if err != nil {
					t.Error(err)
					return
				}
				resp.Body.Close()
			}
		})
	}
	clients.Wait()
}
