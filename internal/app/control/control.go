// Package control is the local socket by which commands reach a running server.
// Whoever can open it could as well open the store and the master key beside it.
package control

import (
	"context"
	"errors"
	"io/fs"
	"net"
	"os"
	"path/filepath"
)

const socketName = "idp.sock"

// maxPath is below every system's limit on a socket's path.
const maxPath = 100

// Listen opens the socket in a data folder, in place of one that a crash left.
func Listen(ctx context.Context, dir string) (net.Listener, error) {
	path := filepath.Join(dir, socketName)
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	l, err := viaShortPath(dir, func(short string) (net.Listener, error) {
		return new(net.ListenConfig).Listen(ctx, "unix", short)
	})
	if err != nil {
		return nil, err
	}
	if err := os.Chmod(path, 0o600); err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return listener{l, path}, nil
}

type listener struct {
	net.Listener
	path string
}

func (l listener) Close() error {
	defer os.Remove(l.path) // The listener knows the socket by its short path, which is gone.
	return l.Listener.Close()
}

// Dial connects to the server of a data folder.
func Dial(ctx context.Context, dir string) (net.Conn, error) {
	return viaShortPath(dir, func(short string) (net.Conn, error) { return new(net.Dialer).DialContext(ctx, "unix", short) })
}

// Answers reports whether a server is running on a data folder.
func Answers(ctx context.Context, dir string) bool {
	conn, err := Dial(ctx, dir)
	return err == nil && conn.Close() == nil
}

// viaShortPath reaches the socket of a deep folder through a passing symbolic link.
func viaShortPath[T any](dir string, use func(path string) (T, error)) (none T, err error) {
	if path := filepath.Join(dir, socketName); len(path) <= maxPath {
		return use(path)
	}
	if dir, err = filepath.Abs(dir); err != nil {
		return none, err
	}
	parent := os.TempDir()
	if len(parent) > maxPath/2 {
		parent = "/tmp"
	}
	temp, err := os.MkdirTemp(parent, "idp")
	if err != nil {
		return none, err
	}
	defer os.RemoveAll(temp)
	if err := os.Symlink(dir, filepath.Join(temp, "d")); err != nil {
		return none, err
	}
	return use(filepath.Join(temp, "d", socketName))
}

// A Pipe stands in for the socket when a command is its own server.
type Pipe struct {
	conns chan net.Conn
	ctx   context.Context //nolint:containedctx // It is the listener's life.
	stop  context.CancelFunc
}

// NewPipe returns a listener that only its own Dial can reach.
func NewPipe() *Pipe {
	ctx, stop := context.WithCancel(context.Background())
	return &Pipe{conns: make(chan net.Conn), ctx: ctx, stop: stop}
}

// Dial connects to the pipe.
func (p *Pipe) Dial(context.Context) (net.Conn, error) {
	client, server := net.Pipe()
	select {
	case p.conns <- server:
		return client, nil
	case <-p.ctx.Done():
		return nil, net.ErrClosed
	}
}

// Accept implements [net.Listener].
func (p *Pipe) Accept() (net.Conn, error) {
	select {
	case conn := <-p.conns:
		return conn, nil
	case <-p.ctx.Done():
		return nil, net.ErrClosed
	}
}

// Close implements [net.Listener].
func (p *Pipe) Close() error {
	p.stop()
	return nil
}

// Addr implements [net.Listener].
func (*Pipe) Addr() net.Addr { return &net.UnixAddr{Net: "unix", Name: "pipe"} }
