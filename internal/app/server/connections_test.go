package server

import (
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
)

func cappedServer(t *testing.T, most int, handle http.HandlerFunc) *httptest.Server {
	s := httptest.NewUnstartedServer(handle)
	s.Listener = limitConnections(s.Config, s.Listener, most, func() {})
	s.Start()
	t.Cleanup(s.Close)
	return s
}

func post(t *testing.T, client *http.Client, address string) {
	req, _ := http.NewRequestWithContext(t.Context(), http.MethodPost, address, strings.NewReader("a=b"))
	resp, err := client.Do(req)
	if err != nil {
		t.Error(err)
		return
	}
	resp.Body.Close()
}

func ownConnection() *http.Client { return &http.Client{Transport: &http.Transport{}} }

func TestRequestThatHasArrivedOutlastsIdleAndStalledConnections(t *testing.T) {
	arrived := make(chan struct{})
	release := make(chan struct{})
	s := cappedServer(t, 2, func(_ http.ResponseWriter, r *http.Request) {
		if _, err := io.ReadAll(r.Body); err == nil && r.URL.Path == "/slow" {
			close(arrived)
			<-release
		}
	})
	var slow sync.WaitGroup
	slow.Go(func() { post(t, ownConnection(), s.URL+"/slow") })
	<-arrived
	for _, opening := range []string{"", "POST / HTTP/1.1\r\nHost: x\r\nContent-Length: 9\r\n\r\na"} {
		holder, err := new(net.Dialer).DialContext(t.Context(), "tcp", s.Listener.Addr().String())
		if err != nil {
			t.Fatal(err)
		}
		if _, err := io.WriteString(holder, opening); err != nil {
			t.Fatal(err)
		}
		post(t, ownConnection(), s.URL)
		if _, err := holder.Read(make([]byte, 1)); err == nil {
			t.Error("the holder was answered")
		}
	}
	close(release)
	slow.Wait()
}

// heldListener plays a server too busy to go on with its first connection, once bytes have come in on it.
type heldListener struct {
	net.Listener
	first            sync.Once
	arrived, release chan struct{}
}

func (l *heldListener) Accept() (conn net.Conn, err error) {
	if conn, err = l.Listener.Accept(); err == nil {
		l.first.Do(func() { conn = &heldConn{Conn: conn, by: l} })
	}
	return conn, err
}

type heldConn struct {
	net.Conn
	by   *heldListener
	held sync.Once
}

func (c *heldConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	c.held.Do(func() {
		close(c.by.arrived)
		<-c.by.release
	})
	return n, err
}

func TestRequestThatABusyServerHasNotGotToIsServed(t *testing.T) {
	s := httptest.NewUnstartedServer(http.NotFoundHandler())
	held := &heldListener{Listener: s.Listener, arrived: make(chan struct{}), release: make(chan struct{})}
	s.Config.ReadTimeout = time.Minute
	s.Listener = limitConnections(s.Config, held, 1, func() {})
	s.Start()
	t.Cleanup(s.Close)

	var first sync.WaitGroup
	first.Go(func() { post(t, ownConnection(), s.URL) })
	<-held.arrived
	post(t, ownConnection(), s.URL) // It takes the place of the first, which looks quiet.
	close(held.release)
	first.Wait()
}

func TestConnectionWithUnreadBytesIsNotQuiet(t *testing.T) {
	l, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	dismissed := 0
	limited := limitConnections(&http.Server{ReadHeaderTimeout: time.Minute}, l, 2, func() { dismissed++ })
	var accepted []net.Conn
	for _, opening := range []string{"GET", "", ""} { // The third needs room.
		client, err := new(net.Dialer).DialContext(t.Context(), "tcp", l.Addr().String())
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { client.Close() })
		fmt.Fprint(client, opening)
		conn, err := limited.Accept()
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { conn.Close() })
		accepted = append(accepted, conn)
	}
	if _, err := accepted[0].Read(make([]byte, 1)); err != nil || dismissed != 1 {
		t.Errorf("%d were dismissed, and reading the oldest gave %v", dismissed, err)
	}
}

func TestLargeRequestsThatNeverEndMakeRoomBelowTheCap(t *testing.T) {
	const mostLarge = 100
	padding := strings.Repeat("a", largeRequest)
	reading := make(chan struct{}, 1)
	release := make(chan struct{})
	s := cappedServer(t, 1000, func(_ http.ResponseWriter, r *http.Request) {
		reading <- struct{}{}
		if _, err := io.ReadAll(r.Body); err == nil {
			reading <- struct{}{}
			<-release
		}
	})
	send := func(length int) net.Conn {
		conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", s.Listener.Addr().String())
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { conn.Close() })
		fmt.Fprintf(conn, "POST / HTTP/1.1\r\nHost: x\r\nX-Padding: %s\r\nContent-Length: %d\r\n\r\na", padding, length)
		<-reading
		return conn
	}
	answered := func(conn net.Conn) bool {
		conn.SetReadDeadline(time.Now().Add(time.Minute)) //nolint:errcheck // The read would fail too.
		_, err := conn.Read(make([]byte, 1))
		if errors.Is(err, os.ErrDeadlineExceeded) {
			t.Error("a connection was neither answered nor closed")
		}
		return err == nil
	}
	whole := send(1)
	<-reading
	var unfinished []net.Conn
	for range mostLarge + 1 {
		unfinished = append(unfinished, send(2))
	}
	if answered(unfinished[0]) {
		t.Error("the oldest unfinished request was answered")
	}
	close(release)
	fmt.Fprint(unfinished[1], "b")
	if !answered(whole) || !answered(unfinished[1]) {
		t.Error("a request was lost that had arrived, or was within the bound")
	}
}

func TestMoreBusyClientsThanTheCapLoseNoRequest(t *testing.T) {
	s := cappedServer(t, 20, func(http.ResponseWriter, *http.Request) {})
	var clients sync.WaitGroup
	for range 30 {
		clients.Go(func() {
			client := ownConnection()
			defer client.CloseIdleConnections()
			for range 20 {
				post(t, client, s.URL)
			}
		})
	}
	clients.Wait()
}
