package server

import (
	"container/list"
	"context"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// leastQuiet spares a connection whose client may be just about to send.
	leastQuiet = 250 * time.Millisecond
	// leastStalled spares a request whose body is arriving at an ordinary speed.
	leastStalled = 2 * time.Second
	// largeRequest is the size from which a request takes more memory than its connection.
	largeRequest = 8 << 10
)

// connections is a listener that caps what open connections can cost. At the cap, the one that has been quiet for
// longest makes room or, if none is, one whose body is stalling. A request that has arrived is always served, and
// the newcomer waits. Refusing it would let whoever holds idle connections keep everyone out.
// The server speaks no HTTP/2, so this also caps the requests in flight.
type connections struct {
	net.Listener
	// most is the cap, and mostLarge a lower one for the large requests that have not all arrived.
	most, mostLarge int
	// atCap is told of each connection that is closed to make room.
	atCap func()
	// crowded is set while one waits.
	crowded atomic.Bool

	mu sync.Mutex
	// These hold *connection, in the order in which they became so. Only the quiet and the busy count toward the cap.
	quiet, busy, large list.List
}

// limitConnections returns the listener with which a server keeps to the cap. TLS goes on top of it.
func limitConnections(hs *http.Server, l net.Listener, most int, atCap func()) net.Listener {
	c := &connections{Listener: l, most: most, mostLarge: max(most/20, 100), atCap: atCap}
	hs.ConnContext = func(ctx context.Context, served net.Conn) context.Context {
		return context.WithValue(ctx, connectionKey{}, connectionOf(served))
	}
	hs.ConnState = c.track
	hs.Handler = c.watch(hs.Handler)
	return c
}

type connectionKey struct{}

// Accept waits until there is room.
func (c *connections) Accept() (net.Conn, error) {
	raw, err := c.Listener.Accept()
	if err != nil {
		return nil, err
	}
	newcomer := &connection{Conn: raw, among: c}
	if !c.tryToAdd(newcomer) {
		c.crowded.Store(true)
		for !c.tryToAdd(newcomer) {
			time.Sleep(5 * time.Millisecond)
		}
		c.crowded.Store(false)
	}
	return newcomer, nil
}

func (c *connections) tryToAdd(newcomer *connection) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	for c.quiet.Len()+c.busy.Len() >= c.most {
		if !c.dismissQuiet() && !c.closeStalled() {
			return false
		}
		c.atCap()
	}
	newcomer.moveTo(&c.quiet)
	return true
}

// dismissQuiet ends the wait for a next request, at which the server closes the connection. Closing it here would lose a
// request that has arrived and that a busy server has not got to. Such a one is served, and its connection counts again.
func (c *connections) dismissQuiet() bool {
	for first := c.quiet.Front(); first != nil && at(first).age() >= leastQuiet; first = c.quiet.Front() {
		conn := at(first)
		if hasUnread(conn.Conn) {
			conn.moveTo(&c.quiet)
			continue
		}
		conn.activity.leave()
		conn.SetReadDeadline(time.Now()) //nolint:errcheck // It fails only for one that is closed.
		return true
	}
	return false
}

func (c *connections) closeStalled() bool {
	for next := c.busy.Front(); next != nil && at(next).age() >= leastStalled; next = next.Next() {
		if !at(next).arrived.Load() {
			at(next).drop()
			return true
		}
	}
	return false
}

// addLarge makes room by closing the connection whose large request has been arriving for longest.
func (c *connections) addLarge(conn *connection) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.large.Len() >= c.mostLarge {
		at(c.large.Front()).drop()
		c.atCap()
	}
	conn.amongLarge.join(&c.large, conn)
}

func (c *connections) removeLarge(conn *connection) {
	c.mu.Lock()
	defer c.mu.Unlock()
	conn.amongLarge.leave()
}

func (c *connections) track(served net.Conn, state http.ConnState) {
	conn := connectionOf(served)
	c.mu.Lock()
	defer c.mu.Unlock()
	switch state {
	case http.StateNew: // Accept has added it.
	case http.StateActive:
		conn.moveTo(&c.busy)
	case http.StateIdle:
		conn.awaitNext()
		conn.moveTo(&c.quiet)
	default:
		conn.forget()
	}
}

// watch notes when a request has arrived. While a newcomer waits, it tells each client that its connection ends with this reply.
func (c *connections) watch(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if c.crowded.Load() {
			w.Header().Set("Connection", "close")
		}
		conn, _ := r.Context().Value(connectionKey{}).(*connection)
		if r.ContentLength == 0 {
			conn.noteArrival()
		} else {
			r.Body = &watchedBody{ReadCloser: r.Body, conn: conn}
		}
		next.ServeHTTP(w, r)
	})
}
