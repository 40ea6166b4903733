package server

import (
	"container/list"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"sync/atomic"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/request"
)

// A connection is one of [connections]. It follows how much of its present request has come.
type connection struct {
	net.Conn
	among *connections
	// reads counts the calls of Read.
	reads atomic.Int64
	// reading holds that count during a Read. Whoever clears it decides: Read takes the bytes, or the connection is dropped.
	reading atomic.Int64
	// received counts the bytes of the request.
	received atomic.Int64
	// spared is set once the request is being served.
	spared atomic.Bool

	// The rest, and the methods that use it, need the lock of among.
	activity, amongLarge membership
	// since is when it became quiet or busy.
	since   time.Time
	dropped bool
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
	conn.reading.Store(conn.reads.Add(1))
	n, err := conn.Conn.Read(p)
	if conn.reading.Swap(0) == 0 {
		conn.Close() // Before net/http can answer half a request.
		return 0, io.EOF
	}
	if n > 0 && !conn.spared.Load() {
		conn.count(int64(n))
	}
	return n, err
}

func (conn *connection) count(n int64) {
	after := conn.received.Add(n)
	before := after - n
	if before == 0 {
		conn.among.makeBusy(conn)
	}
	if before < largeRequest && after >= largeRequest {
		conn.among.addLarge(conn)
	}
}

// CloseWrite lets net/http get a refusal through to a client that is still sending.
func (conn *connection) CloseWrite() error {
	if tcp, ok := conn.Conn.(*net.TCPConn); ok {
		return tcp.CloseWrite()
	}
	return errors.ErrUnsupported
}

// dropIfWaiting closes the connection only if the server waits for the client. On a busy
// server it can be the other way round, with a whole request lying unread.
func (conn *connection) dropIfWaiting() bool {
	read := conn.reading.Load()
	if read == 0 || conn.spared.Load() || hasUnread(conn.Conn) {
		return false
	}
	if !conn.reading.CompareAndSwap(read, 0) {
		return false // That Read has ended, and may have brought the rest of the request.
	}
	conn.dropped = true
	conn.forget()
	go conn.Close() // It waits for the goroutine that is reading.
	return true
}

func (conn *connection) awaitNext() {
	conn.amongLarge.leave()
	conn.received.Store(0)
	conn.spared.Store(false)
	conn.moveTo(&conn.among.quiet)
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

// A watchedBody spares its connection at its end, or when a handler asks.
type watchedBody struct {
	io.ReadCloser
	conn *connection
}

var _ request.Arriving = (*watchedBody)(nil)

// Spare may come too late, and then the next Read fails.
func (b *watchedBody) Spare() { b.conn.among.spare(b.conn) }

func (b *watchedBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if errors.Is(err, io.EOF) && !b.conn.among.spare(b.conn) {
		b.conn.Close() // Before the handler can blame the client.
		return 0, net.ErrClosed
	}
	return n, err
}
