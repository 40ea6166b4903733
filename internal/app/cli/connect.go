package cli

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/rs/zerolog"

	"github.com/ucpidp/ucp-idp/internal/app/control"
	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/storage"
)

// lockPatience is how long to wait for a command that has the store open, or a server that is starting.
const lockPatience = 5 * time.Second

var errServing = errors.New("a server is already running")

// refuseIfServing passes for a database, which any number of processes can open.
func (e *env) refuseIfServing() error {
	if e.Database == "" && control.Answers(e.ctx, e.Data) {
		return fmt.Errorf("%w on the data folder %s; stop it first, or choose another folder with --data", errServing, e.Data)
	}
	return nil
}

// open opens the store, unless a server has it.
func (e *env) open(cfg server.Config) (*server.Server, error) {
	for deadline := time.Now().Add(lockPatience); ; {
		if err := e.refuseIfServing(); err != nil {
			return nil, err
		}
		s, err := server.Open(e.ctx, cfg)
		if !errors.Is(err, storage.ErrLocked) || time.Now().After(deadline) || e.ctx.Err() != nil {
			return s, err
		}
	}
}

func (e *env) socket() *admin.Client {
	return admin.LocalClient(func(ctx context.Context) (net.Conn, error) { return control.Dial(ctx, e.Data) })
}

func (e *env) remote() (*admin.Client, error) {
	issuer, err := urls.ParseIssuer(strings.TrimSpace(e.Server))
	if err != nil {
		return nil, usage("--server: %w", err)
	}
	return admin.RemoteClient(issuer, strings.TrimSpace(e.Token)), nil
}

// manage runs fn against a remote server, the local one or, if there is none, the store itself.
func (e *env) manage(fn func(*admin.Client) error) error {
	if e.Server != "" {
		client, err := e.remote()
		if err != nil {
			return err
		}
		return e.throughServer(client, fn)
	}
	if !e.mayCreate && e.refuseIfServing() == nil {
		if err := e.data().MustExist(e.ctx); err != nil {
			return err
		}
	}
	return e.manageAt(e.data(), e.log, fn)
}

// manageEmpty runs fn against a store that is thrown away afterwards.
func (e *env) manageEmpty(fn func(*admin.Client) error) error {
	dir, err := os.MkdirTemp("", "idp")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	return e.manageAt(server.Data{Dir: dir}, zerolog.Nop(), fn)
}

func (e *env) manageAt(data server.Data, log zerolog.Logger, fn func(*admin.Client) error) error {
	s, err := e.open(server.Config{Data: data, Log: log, AllowedNetworks: e.AllowNetwork})
	if errors.Is(err, errServing) {
		return e.throughServer(e.socket(), fn)
	} else if err != nil {
		return err
	}
	ctx, stop := context.WithCancel(e.ctx)
	pipe := control.NewPipe()
	served := make(chan error)
	go func() { served <- s.Serve(ctx, server.Listeners{Control: pipe}) }()
	err = fn(admin.LocalClient(pipe.Dial))
	stop()
	return errors.Join(err, <-served, s.Close())
}

func (e *env) throughServer(client *admin.Client, fn func(*admin.Client) error) error {
	if len(e.AllowNetwork) > 0 {
		e.warn("--allow-network has no effect here: the running server makes the requests, under the --allow-network that it was started with")
	}
	return fn(client)
}

// ask makes one call to the API.
func ask[Out any](e *env, method, path string, in any) (out Out, err error) {
	err = e.manage(func(c *admin.Client) (err error) {
		out, err = admin.Call[Out](e.ctx, c, method, path, in)
		return err
	})
	return out, err
}

// askAndShow makes one call and prints the reply.
func askAndShow[Out any](e *env, method, path string, in any) error {
	out, err := ask[Out](e, method, path, in)
	if err != nil {
		return err
	}
	return e.show(out)
}

// askAndNote makes one call that has no result, and says that it was done.
func askAndNote(e *env, method, path string, in any, done string) error {
	err := askAndShow[admin.None](e, method, path, in)
	if err == nil {
		e.note("%s", done)
	}
	return err
}

// listAll prints every page of a list.
func listAll[Item any](e *env, path, search string, columns ...string) error {
	return e.manage(func(c *admin.Client) error {
		items, err := admin.All[Item](e.ctx, c, path, search)
		if err != nil {
			return err
		}
		return table(e, items, columns...)
	})
}

// at returns the path of one record in a collection.
func at(collection, name string) string {
	return collection + "/" + url.PathEscape(strings.TrimSpace(name))
}

type healthCmd struct{}

func (healthCmd) Run(e *env) error {
	if _, err := admin.Call[admin.None](e.ctx, e.socket(), http.MethodGet, "/ready", nil); err != nil {
		return fmt.Errorf("no ready server on the data folder %s: %w", e.Data, err)
	}
	return nil
}
