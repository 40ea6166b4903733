package cli

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptrace"
	"net/textproto"
	"os"
	"strings"

	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/importfile"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/internal/service/telemetry"
)

type importCmd struct {
	File   string `arg:"" help:"CSV or JSON with the columns issuer and name, or hosted, site and name, and any others that export writes; - for standard input."`
	DryRun bool   `help:"Check the file, show what would change, and change nothing."`
}

func (c importCmd) Run(e *env) error {
	file := os.Stdin
	if c.File != "-" {
		var err error
		if file, err = os.Open(c.File); err != nil {
			return err
		}
		defer file.Close()
	}
	data, err := io.ReadAll(io.LimitReader(file, importfile.MaxBytes+1))
	if err != nil {
		return err
	}
	if len(data) > importfile.MaxBytes {
		return errors.New("the file is larger than 64 MiB")
	}
	var result registry.Imported
	err = e.manageImport(c.DryRun, func(client *admin.Client) (err error) {
		result, err = c.send(e, client, data)
		return err
	})
	if err != nil {
		return err
	}
	if e.JSON {
		return e.printJSON(result)
	}
	for _, note := range result.Notes {
		e.note("%s", harmless(note))
	}
	summary := fmt.Sprintf("%d added, %d updated, %d unchanged", result.Added, result.Updated, result.Unchanged)
	if c.DryRun {
		summary = describeChanges(result) + summary + " (a dry run: nothing was changed)"
	}
	_, err = fmt.Fprintln(e.stdout, summary)
	return err
}

// manageImport makes a store for an import if there is none, but not for a dry run.
func (e *env) manageImport(dryRun bool, fn func(*admin.Client) error) error {
	e.mayCreate = !dryRun
	err := e.manage(fn)
	if errors.Is(err, server.ErrNoStore) {
		e.warn(err.Error() + "; the dry run takes it to be empty")
		return e.manageEmpty(fn)
	}
	return err
}

func describeChanges(result registry.Imported) string {
	var lines strings.Builder
	for _, change := range result.Changes {
		verb := "update"
		if change.Added {
			verb = "add"
		}
		fmt.Fprintf(&lines, "line %d: %s %s (%s)\n", change.Line, verb, harmless(change.Name), harmless(change.Address))
		for _, field := range change.Fields {
			fmt.Fprintf(&lines, "  %s: %q becomes %q\n", harmless(field.Column), field.From, field.To)
		}
	}
	if more := result.Added + result.Updated - len(result.Changes); more > 0 {
		fmt.Fprintf(&lines, "and %d more\n", more)
	}
	return lines.String()
}

func (c importCmd) send(e *env, client *admin.Client, data []byte) (registry.Imported, error) {
	ctx := e.ctx
	header := http.Header{}
	if telemetry.IsTerminal(e.stderr) {
		const erase = "\r\x1b[K"
		fmt.Fprint(e.stderr, "Sending the file…")
		defer fmt.Fprint(e.stderr, erase)
		if e.Server == "" { // Not every proxy passes interim responses on.
			header.Set(admin.ProgressHeader, "1")
		}
		ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{Got1xxResponse: func(_ int, h textproto.MIMEHeader) error {
			switch done, total, _ := strings.Cut(harmless(h.Get(admin.ProgressHeader)), " "); done {
			case "0":
				fmt.Fprint(e.stderr, erase, "Checking the rows…")
			case total:
				fmt.Fprint(e.stderr, erase, "Saving ", total, " rows…")
			default:
				fmt.Fprint(e.stderr, erase, "Row ", done, " of ", total, "…")
			}
			return nil
		}})
	}
	return admin.Upload[registry.Imported](ctx, client, http.MethodPost, fmt.Sprint("/imports?dry_run=", c.DryRun), header, data)
}

type refreshCmd struct {
	Which string `arg:"" optional:"" name:"id" help:"Its id, its issuer or its site (default: every business that was read from its site)."`
}

func (c refreshCmd) Run(e *env) error {
	if c.Which != "" {
		return askAndShow[admin.Business](e, http.MethodPost, at("/businesses", c.Which)+"/refresh", nil)
	}
	return e.manage(func(client *admin.Client) error {
		all, failures := admin.All[admin.Business](e.ctx, client, "/businesses", "")
		refreshed := []admin.Business{}
		for _, b := range all {
			if b.FromProfile && e.ctx.Err() == nil {
				b, err := admin.Call[admin.Business](e.ctx, client, http.MethodPost, at("/businesses", string(b.ID))+"/refresh", nil)
				failures = errors.Join(failures, err)
				if err == nil {
					refreshed = append(refreshed, b)
				}
			}
		}
		return errors.Join(table(e, refreshed, "id", "name", "pending_issuer", "notes"), failures)
	})
}

type applications struct{}

func (applications) path() string { return "/applications" }
func (applications) columns() []string {
	return []string{"site", "name", "issuer", "unvouched", "hosted", "applicant"}
}

type applicationCmds struct {
	List    listCmd[applications, admin.Application] `cmd:"" help:"List them."`
	Approve approveCmd                               `cmd:"" set:"id=The applicant's site." help:"Add an applicant as a business."`
	Reject  deleteCmd[applications]                  `cmd:"" set:"id=The applicant's site." help:"Turn one down."`
}

type approveCmd struct {
	One           one[applications] `embed:""`
	Name          string            `placeholder:"NAME" help:"The name that buyers see (default: the one in the application)."`
	ConfirmIssuer string            `placeholder:"URL" help:"Confirm that this issuer, on another origin, is the site's."`
	NoManager     bool              `help:"Do not make the applicant its manager."`
}

func (c approveCmd) Run(e *env) error {
	in := admin.ApprovalInput{Name: c.Name, ConfirmIssuer: c.ConfirmIssuer, NoManager: c.NoManager}
	b, err := ask[admin.Business](e, http.MethodPost, c.One.path()+"/approval", in)
	if err != nil {
		return err
	}
	managers, err := ask[admin.List[admin.Buyer]](e, http.MethodGet, at("/businesses", string(b.ID))+"/managers", nil)
	for _, m := range managers.Items {
		e.note("Its manager is now %s. If that account is not the merchant's: idp business manager remove %s all", harmless(m.Email), b.ID)
	}
	return errors.Join(e.show(b), err)
}
