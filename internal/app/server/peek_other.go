//go:build !unix

package server

import "net"

func hasUnread(net.Conn) bool { return false }
