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
	// leastStalled spares a request that is arriving at an ordinary speed.
	leastStalled = 2 * time.Second
	// largeRequest is the size from which a request takes more memory than its connection.
	largeRequest = 8 << 10
)

// connections is a listener that caps what open connections can cost. At the cap, the one that has been quiet for
// longest makes room or, if none is, one whose request is stalling. A request that is being served is never cut off:
// the newcomer waits. Refusing it would let whoever holds idle connections keep everyone out.
// The server speaks no HTTP/2, so this also caps the requests in flight.
type connections struct {
	net.Listener
	// most is the cap, and mostLarge a lower one for the large requests that have not all arrived.
	most, mostLarge int
	// atCap is told of each connection that is closed to make room.
	atCap func()
	// crowded is set while a newcomer waits.
	crowded atomic.Bool
	closed  atomic.Bool

	mu sync.Mutex
	// Each connection is quiet or, from the first byte of a request to the end of its reply, busy.
	// A busy one may also be large. The lists hold *connection, in the order in which they became so.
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
	defer c.crowded.Store(false)
	for !c.tryToAdd(newcomer) {
		if c.closed.Load() {
			raw.Close()
			return nil, net.ErrClosed
		}
		c.crowded.Store(true)
		time.Sleep(5 * time.Millisecond)
	}
	return newcomer, nil
}

func (c *connections) Close() error {
	c.closed.Store(true)
	return c.Listener.Close()
}

func (c *connections) tryToAdd(newcomer *connection) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	full := c.quiet.Len()+c.busy.Len() >= c.most
	if full && !c.dropOldest(&c.quiet, leastQuiet) && !c.dropOldest(&c.busy, leastStalled) {
		return false
	}
	newcomer.moveTo(&c.quiet)
	return true
}

// dropOldest closes the first in a list that is waiting for its client, if that one is old enough.
func (c *connections) dropOldest(among *list.List, leastAge time.Duration) bool {
	for next := among.Front(); next != nil && at(next).age() >= leastAge; next = next.Next() {
		if at(next).dropIfWaiting() {
			c.atCap()
			return true
		}
	}
	return false
}

func (c *connections) addLarge(conn *connection) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for c.large.Len() >= c.mostLarge {
		if !c.dropOldest(&c.large, 0) {
			break // They have all the bytes that they need for now, and will soon be served or waiting.
		}
	}
	conn.amongLarge.join(&c.large, conn)
}

// spare keeps a connection from being dropped until its reply has been sent. It can come too late: at the end of
// a request net/http reads on, which looks like waiting. Then it reports false, and the request must not be served.
func (c *connections) spare(conn *connection) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	conn.spared.Store(true)
	conn.amongLarge.leave()
	return !conn.dropped
}

func (c *connections) makeBusy(conn *connection) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if conn.activity.list == &c.quiet {
		conn.moveTo(&c.busy)
	}
}

func (c *connections) track(served net.Conn, state http.ConnState) {
	conn := connectionOf(served)
	switch state {
	case http.StateNew: // Accept has added it.
	case http.StateActive: // Its bytes may have been read along with the request before.
		c.makeBusy(conn)
	case http.StateIdle:
		c.mu.Lock()
		defer c.mu.Unlock()
		conn.awaitNext()
	default:
		c.mu.Lock()
		defer c.mu.Unlock()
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
			if !c.spare(conn) {
				panic(http.ErrAbortHandler)
			}
			next.ServeHTTP(w, r)
			return
		}
		watched := *r // net/http looks at the type of its own request's body, to refuse one without waiting for it.
		watched.Body = &watchedBody{ReadCloser: r.Body, conn: conn}
		next.ServeHTTP(w, &watched)
	})
}
