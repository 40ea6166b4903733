package server

import (
	"container/list"
	"net"
	"net/http"
	"sync"
)

// connections caps what open connections can cost. At the cap, the one that has
// gone longest without starting or finishing a request makes room. Refusing the
// newcomer would let whoever holds slow or idle connections keep everyone out.
// The server speaks no HTTP/2, so this also caps the requests in flight.
type connections struct {
	most int

	mu     sync.Mutex
	order  list.List // of net.Conn, the quietest first
	places map[net.Conn]*list.Element
}

func newConnections(most int) *connections {
	return &connections{most: most, places: map[net.Conn]*list.Element{}}
}

// track serves as [http.Server.ConnState].
func (c *connections) track(conn net.Conn, state http.ConnState) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch place := c.places[conn]; {
	case state == http.StateNew:
		c.places[conn] = c.order.PushBack(conn)
		if c.order.Len() > c.most {
			go c.forget(c.order.Front()).Close() // Closing a TLS connection writes, and may wait.
		}
	case place == nil: // It has made room.
	case state == http.StateActive || state == http.StateIdle:
		c.order.MoveToBack(place)
	default:
		c.forget(place)
	}
}

func (c *connections) forget(place *list.Element) net.Conn {
	conn, _ := c.order.Remove(place).(net.Conn)
	delete(c.places, conn)
	return conn
}
