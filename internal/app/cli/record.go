package cli

import (
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
)

// A kind is a collection of the API. Platforms, businesses and buyers share the commands below.
type kind interface {
	path() string
	columns() []string
}

type recordCmds[K kind, Record any] struct {
	List    listCmd[K, Record]    `cmd:"" help:"List them."`
	Show    showCmd[K, Record]    `cmd:"" help:"Show one."`
	Disable disableCmd[K, Record] `cmd:"" help:"End its access at once, and keep its records."`
	Enable  enableCmd[K, Record]  `cmd:"" help:"Undo disable."`
	Remove  removeCmd[K]          `cmd:"" help:"Delete one for good, with its consents."`
}

// one names a record of a kind.
type one[K kind] struct {
	Which string `arg:"" name:"id" help:"${id}"`
}

func (o one[K]) path() string {
	var k K
	return at(k.path(), o.Which)
}

// listedWithoutStore holds the lists by which a script finds out whether there is anything yet.
var listedWithoutStore = []string{"/businesses", "/platforms", "/buyers"}

type listCmd[K kind, Record any] struct {
	Search string `arg:"" optional:"" help:"Keep those that contain this text."`
}

func (c listCmd[K, Record]) Run(e *env) error {
	var k K
	err := listAll[Record](e, k.path(), c.Search, k.columns()...)
	if errors.Is(err, server.ErrNoStore) && slices.Contains(listedWithoutStore, k.path()) {
		e.warn(err.Error())
		return table(e, []Record{})
	}
	return err
}

type showCmd[K kind, Record any] struct {
	One one[K] `embed:""`
}

func (c showCmd[K, Record]) Run(e *env) error {
	return askAndShow[Record](e, http.MethodGet, c.One.path(), nil)
}

type disableCmd[K kind, Record any] showCmd[K, Record]

func (c disableCmd[K, Record]) Run(e *env) error {
	return askAndShow[Record](e, http.MethodPatch, c.One.path(), map[string]bool{"disabled": true})
}

type enableCmd[K kind, Record any] showCmd[K, Record]

func (c enableCmd[K, Record]) Run(e *env) error {
	return askAndShow[Record](e, http.MethodPatch, c.One.path(), map[string]bool{"disabled": false})
}

// A removeCmd ends access at once, and then waits for the job that deletes the records.
type removeCmd[K kind] showCmd[K, admin.None]

func (c removeCmd[K]) Run(e *env) error {
	return e.manage(func(client *admin.Client) error {
		progress, err := admin.Call[admin.Progress](e.ctx, client, http.MethodDelete, c.One.path()+"?wait=0", nil)
		if err != nil {
			return err
		}
		for !progress.Finished {
			progress, err = admin.Call[admin.Progress](e.ctx, client, http.MethodPost, at("/jobs", progress.Subject)+"/wait?wait=1", nil)
			if err != nil && e.ctx.Err() != nil {
				err = errors.New("stopped waiting")
			}
			if err != nil {
				return fmt.Errorf("%w\nits access has ended for good, and a running server finishes the removal; see `idp admin jobs`", err)
			}
			if !progress.Finished {
				e.note("Its access has ended. Deleting its records: %d so far…", progress.Records)
			}
		}
		e.note("Removed.")
		if e.JSON {
			return e.printJSON(progress)
		}
		return nil
	})
}

// A deleteCmd is for a record on which nothing hangs.
type deleteCmd[K kind] showCmd[K, admin.None]

func (c deleteCmd[K]) Run(e *env) error {
	return askAndNote(e, http.MethodDelete, c.One.path(), nil, "Removed.")
}

// given returns nil for a repeatable flag that was not used.
func given(values []string) *[]string {
	if values == nil {
		return nil
	}
	return &values
}
