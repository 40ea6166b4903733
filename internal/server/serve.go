package server

import (
	"context"
	"errors"
	"net"
	"net/http"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ucpidp/ucp-idp/internal/logging"
)

// stopTime is how long requests in flight get to finish.
const stopTime = 15 * time.Second

// Listeners are where a server is reached. A nil one is not served.
type Listeners struct {
	Public, Control, Metrics net.Listener
}

// Serve runs the server and its jobs until ctx ends, and then lets requests finish.
func (s *Server) Serve(ctx context.Context, on Listeners) error {
	group, ctx := errgroup.WithContext(ctx)
	serve := func(l net.Listener, hs *http.Server) {
		if l != nil {
			hs.ReadHeaderTimeout, hs.MaxHeaderBytes, hs.ErrorLog = 5*time.Second, maxHeaders, logging.Std(s.cfg.Log)
			group.Go(func() error { return run(ctx, hs, l) })
		}
	}
	//nolint:gosec // serve sets ReadHeaderTimeout.
	serve(on.Public, &http.Server{Handler: s, ReadTimeout: 15 * time.Second, WriteTimeout: 30 * time.Second, IdleTimeout: 90 * time.Second})
	serve(on.Control, &http.Server{Handler: s.Admin.Local()})                                                                    //nolint:gosec // Likewise.
	serve(on.Metrics, &http.Server{Handler: s.metrics.Handler(), WriteTimeout: 30 * time.Second, IdleTimeout: 90 * time.Second}) //nolint:gosec // Likewise.
	if on.Public != nil {
		for _, j := range s.jobs() {
			group.Go(func() error { s.repeat(ctx, j); return nil })
		}
	}
	return group.Wait()
}

func run(ctx context.Context, hs *http.Server, l net.Listener) error {
	failed := make(chan error, 1)
	go func() { failed <- hs.Serve(l) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	patience, cancel := context.WithTimeout(context.WithoutCancel(ctx), stopTime)
	defer cancel()
	if err := hs.Shutdown(patience); !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	return hs.Close()
}
