package server

import (
	"container/list"
	"context"
	"io"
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
)

// connections caps what open connections can cost. At the cap, the one that has been quiet for longest makes
// room or, if none is, one whose body is stalling. A request that has arrived is always served, and the newcomer
// waits. Refusing it would let whoever holds idle connections keep everyone out.
// The server speaks no HTTP/2, so this also caps the requests in flight.
type connections struct {
	most int
	// atCap is told of each connection that is closed to make room.
	atCap func()
	// crowded is set while one waits.
	crowded atomic.Bool

	mu sync.Mutex
	// quiet and busy hold *connection, in the order in which they became so.
	quiet, busy list.List
	open        map[net.Conn]*connection
}

type connection struct {
	net.Conn
	in    *list.List
	place *list.Element
	since time.Time
	// receiving is set until a request's body has all been read.
	receiving atomic.Bool
}

type connectionKey struct{}

// limitConnections makes a server keep to the cap.
func limitConnections(hs *http.Server, most int, atCap func()) {
	c := &connections{most: most, atCap: atCap, open: map[net.Conn]*connection{}}
	hs.ConnContext = c.admit
	hs.ConnState = c.track
	hs.Handler = c.watch(hs.Handler)
}

// admit holds up the server's accepting until there is room.
func (c *connections) admit(ctx context.Context, conn net.Conn) context.Context {
	newcomer := &connection{Conn: conn}
	if !c.tryToAdd(newcomer) {
		c.crowded.Store(true)
		for !c.tryToAdd(newcomer) {
			time.Sleep(5 * time.Millisecond)
		}
		c.crowded.Store(false)
	}
	return context.WithValue(ctx, connectionKey{}, newcomer)
}

func (c *connections) tryToAdd(newcomer *connection) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.open) >= c.most {
		victim := c.dispensable()
		if victim == nil {
			return false
		}
		c.atCap()
		c.forget(victim)
		go victim.Close() // Closing a TLS connection writes, and may wait.
	}
	c.open[newcomer.Conn] = newcomer
	newcomer.moveTo(&c.quiet)
	return true
}

func (c *connections) dispensable() *connection {
	if first := c.quiet.Front(); first != nil && at(first).age() >= leastQuiet {
		return at(first)
	}
	for place := c.busy.Front(); place != nil && at(place).age() >= leastStalled; place = place.Next() {
		if at(place).receiving.Load() {
			return at(place)
		}
	}
	return nil
}

func at(place *list.Element) *connection {
	conn, _ := place.Value.(*connection)
	return conn
}

func (conn *connection) age() time.Duration { return time.Since(conn.since) }

func (conn *connection) moveTo(to *list.List) {
	if conn.in != nil {
		conn.in.Remove(conn.place)
	}
	conn.in = to
	conn.place = to.PushBack(conn)
	conn.since = time.Now()
}

func (c *connections) track(raw net.Conn, state http.ConnState) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch conn := c.open[raw]; {
	case conn == nil, state == http.StateNew: // It has made room, or has just been admitted.
	case state == http.StateActive:
		conn.moveTo(&c.busy)
	case state == http.StateIdle:
		conn.receiving.Store(false)
		conn.moveTo(&c.quiet)
	default:
		c.forget(conn)
	}
}

func (c *connections) forget(conn *connection) {
	conn.in.Remove(conn.place)
	delete(c.open, conn.Conn)
}

// watch notes when a body has arrived. While a newcomer waits, it tells each client that its connection ends with this reply.
func (c *connections) watch(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if c.crowded.Load() {
			w.Header().Set("Connection", "close")
		}
		if conn, ok := r.Context().Value(connectionKey{}).(*connection); ok && r.ContentLength != 0 {
			conn.receiving.Store(true)
			r.Body = &watchedBody{ReadCloser: r.Body, conn: conn}
		}
		next.ServeHTTP(w, r)
	})
}

type watchedBody struct {
	io.ReadCloser
	conn *connection
}

func (b *watchedBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if err != nil {
		b.conn.receiving.Store(false)
	}
	return n, err
}
