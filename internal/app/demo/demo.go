// Package demo runs the whole chain on loopback, with throw-away data: the real
// IdP, three shops built on ucp/business, and an agent built on ucp/platform.
package demo

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/rs/zerolog"
	"golang.org/x/sync/errgroup"

	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
)

// A Demo is the running set of servers.
type Demo struct {
	// AgentURL is where to start.
	AgentURL string
	Issuer   string

	shops []*shop
	agent *agent
	// agentKey authenticates the agent at the shops that have servers of their own.
	agentKey *ecdsa.PrivateKey

	dir     string
	idp     *server.Server
	stop    context.CancelFunc
	running errgroup.Group
}

// Start starts the servers on free loopback ports.
func Start(ctx context.Context, log zerolog.Logger) (*Demo, error) {
	d := &Demo{}
	ctx, d.stop = context.WithCancel(ctx)
	if err := d.start(ctx, log); err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

func (d *Demo) start(ctx context.Context, log zerolog.Logger) (err error) {
	if d.dir, err = os.MkdirTemp("", "idp-demo"); err != nil {
		return err
	}
	l, address, err := listen(ctx)
	if err != nil {
		return err
	}
	d.Issuer = strings.Replace(address, "127.0.0.1", "localhost", 1) // Passkeys need a name.
	if d.idp, err = server.Open(ctx, server.Config{Data: server.Data{Dir: d.dir}, Issuer: d.Issuer, RefreshGrace: 30 * time.Second, Log: log}); err != nil {
		return errors.Join(err, l.Close())
	}
	d.running.Go(func() error { return d.idp.Serve(ctx, server.Listeners{Public: l}) })

	pages := http.NewServeMux()
	if d.AgentURL, err = d.serve(ctx, pages); err != nil {
		return err
	}
	client, err := d.idp.Admin.AddPlatform(ctx, "", registry.ClientInput{Name: new(agentName), RedirectURIs: &[]string{d.AgentURL + "/callback"}})
	if err != nil {
		return err
	}
	if d.agentKey, err = ecdsa.GenerateKey(elliptic.P256(), rand.Reader); err != nil {
		return err
	}
	d.shops = newShops(d.Issuer)
	var opening errgroup.Group // Each takes up to a second; see business.NewMemoryReplays.
	for _, s := range d.shops {
		opening.Go(func() error { return d.open(ctx, s, string(client.ClientID)) })
	}
	if err := opening.Wait(); err != nil {
		return err
	}
	d.agent, err = newAgent(d, string(client.ClientID), client.ClientSecret, pages)
	return err
}

func listen(ctx context.Context) (net.Listener, string, error) {
	l, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return nil, "", err
	}
	return l, fmt.Sprint("http://", l.Addr()), nil
}

// serve serves a site until ctx ends, and returns its origin.
func (d *Demo) serve(ctx context.Context, h http.Handler) (string, error) {
	l, address, err := listen(ctx)
	if err != nil {
		return "", err
	}
	hs := &http.Server{Handler: http.NewCrossOriginProtection().Handler(h), ReadHeaderTimeout: 5 * time.Second}
	d.running.Go(func() error { <-ctx.Done(); return hs.Close() })
	go hs.Serve(l) //nolint:errcheck // It ends when it is closed.
	return address, nil
}

// Close stops the servers and deletes the data.
func (d *Demo) Close() error {
	d.stop()
	err := d.running.Wait()
	if d.idp != nil {
		err = errors.Join(err, d.idp.Close())
	}
	return errors.Join(err, os.RemoveAll(d.dir))
}
