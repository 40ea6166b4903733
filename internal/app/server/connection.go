package server

import (
	"container/list"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"sync/atomic"
	"time"
)

// A connection is one of [connections]. It follows how much of its present request has come.
type connection struct {
	net.Conn
	among *connections
	// received counts the request's bytes, and arrived is set once they are all there.
	received atomic.Int64
	arrived  atomic.Bool

	// The rest, and the methods that use it, need the lock of among.
	activity, amongLarge membership
	// since is when it became quiet or busy.
	since time.Time
}

// connectionOf looks beneath TLS.
func connectionOf(served net.Conn) *connection {
	if secured, ok := served.(*tls.Conn); ok {
		served = secured.NetConn()
	}
	conn, _ := served.(*connection)
	return conn
}

func (conn *connection) Read(p []byte) (int, error) {
	n, err := conn.Conn.Read(p)
	after := conn.received.Add(int64(n))
	before := after - int64(n)
	if before < largeRequest && after >= largeRequest && !conn.arrived.Load() {
		conn.among.addLarge(conn)
	}
	return n, err
}

// CloseWrite lets net/http get a refusal through to a client that is still sending.
func (conn *connection) CloseWrite() error {
	if tcp, ok := conn.Conn.(*net.TCPConn); ok {
		return tcp.CloseWrite()
	}
	return errors.ErrUnsupported
}

func (conn *connection) noteArrival() {
	conn.arrived.Store(true)
	if conn.received.Load() >= largeRequest {
		conn.among.removeLarge(conn)
	}
}

func (conn *connection) awaitNext() {
	conn.amongLarge.leave()
	conn.received.Store(0)
	conn.arrived.Store(false)
}

func (conn *connection) age() time.Duration { return time.Since(conn.since) }

func (conn *connection) moveTo(quietOrBusy *list.List) {
	conn.activity.join(quietOrBusy, conn)
	conn.since = time.Now()
}

func (conn *connection) forget() {
	conn.activity.leave()
	conn.amongLarge.leave()
}

func (conn *connection) drop() {
	conn.forget()
	go conn.Close() // It waits for the goroutine that is reading.
}

// A membership is a connection's place in a list, if it has one.
type membership struct {
	list    *list.List
	element *list.Element
}

func (m *membership) join(l *list.List, conn *connection) {
	m.leave()
	m.list = l
	m.element = l.PushBack(conn)
}

func (m *membership) leave() {
	if m.list != nil {
		m.list.Remove(m.element)
		m.list = nil
	}
}

func at(element *list.Element) *connection {
	conn, _ := element.Value.(*connection)
	return conn
}

type watchedBody struct {
	io.ReadCloser
	conn *connection
}

func (b *watchedBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if errors.Is(err, io.EOF) {
		b.conn.noteArrival()
	}
	return n, err
}
