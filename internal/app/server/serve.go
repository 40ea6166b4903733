package server

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ucpidp/ucp-idp/internal/service/limit"
	"github.com/ucpidp/ucp-idp/internal/service/telemetry"
)

// stopTime is how long requests in flight get to finish.
const stopTime = 15 * time.Second

// Listeners are where a server is reached. A nil one is not served.
type Listeners struct {
	Public, Control, Metrics net.Listener
	// Plain takes plain HTTP, for a server that gets its own certificate.
	Plain net.Listener
}

// Serve runs the server and its jobs until ctx ends, and then lets requests finish.
func (s *Server) Serve(ctx context.Context, on Listeners) error {
	group, ctx := errgroup.WithContext(ctx)
	serveRemote := func(l net.Listener, handler http.Handler, secure *tls.Config) {
		if l == nil {
			return
		}
		hs := s.newHTTPServer(handler)
		hs.ReadTimeout = 15 * time.Second
		hs.WriteTimeout = 30 * time.Second
		hs.IdleTimeout = cmp.Or(s.cfg.IdleTimeout, DefaultIdleTimeout)
		l = limitConnections(hs, l, cmp.Or(s.cfg.MaxConnections, DefaultMaxConnections), func() { s.limits.Count(limit.Connections) })
		if secure != nil {
			l = tls.NewListener(l, secure)
		}
		group.Go(func() error { return run(ctx, hs, l) })
	}
	secure := s.cfg.tls
	if s.acme != nil {
		if err := s.acme.Start(ctx); err != nil {
			return fmt.Errorf("--acme: %w", err)
		}
		secure = s.acme.TLSConfig()
		serveRemote(on.Plain, s.acme.Redirect(), nil)
	}
	serveRemote(on.Public, s, secure)
	serveRemote(on.Metrics, s.metrics.Handler(), nil)
	if on.Control != nil {
		group.Go(func() error { return run(ctx, s.newHTTPServer(s.Admin.Local()), on.Control) })
	}
	if on.Public != nil {
		for _, r := range s.routines() {
			group.Go(func() error { return s.repeat(ctx, r) })
		}
		defer s.finishShortJobs(ctx)
	}
	return group.Wait()
}

func (s *Server) newHTTPServer(handler http.Handler) *http.Server {
	return &http.Server{
		Handler:           handler,
		ReadHeaderTimeout: 5 * time.Second,
		MaxHeaderBytes:    maxHeaders,
		ErrorLog:          telemetry.StdLogger(s.cfg.Log),
	}
}

// finishShortJobs spares an account that was deleted just before a stop, and a code that was just asked for, from waiting for the next start.
func (s *Server) finishShortJobs(ctx context.Context) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	err := s.store.RunJobs(ctx)
	if err == nil && s.mail != nil {
		err = s.mail.SendDue(ctx)
	}
	if err != nil {
		s.cfg.Log.Info().Msg("unfinished jobs go on at the next start, or on another replica")
	}
}

func run(ctx context.Context, hs *http.Server, l net.Listener) error {
	failed := make(chan error, 1)
	go func() { failed <- hs.Serve(l) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	defer func() { <-failed }() //nolint:errcheck // Until Serve has returned, the listener may still be open.
	patience, cancel := context.WithTimeout(context.WithoutCancel(ctx), stopTime)
	defer cancel()
	if err := hs.Shutdown(patience); !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	return hs.Close()
}
