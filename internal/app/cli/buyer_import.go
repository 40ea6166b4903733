package cli

import (
	"errors"
	"fmt"
	"hash/maphash"
	"net/http"
	"os"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/account"
	"github.com/ucpidp/ucp-idp/internal/service/buyerfile"
)

type buyerImportCmd struct {
	File   string `arg:"" help:"An export of Auth0, Keycloak, WordPress, WooCommerce, Magento, Django or Shopify, or a table of email, name, email_verified and password_hash; - for standard input."`
	DryRun bool   `help:"Check the file and count, and change nothing."`
}

// importedBuyers says what an import did or, in a dry run, would do.
type importedBuyers struct {
	Added int `json:"added"`
	// Existing counts the rows whose address has an account, which is left as it is.
	Existing int      `json:"existing"`
	Refused  int      `json:"refused"`
	DryRun   bool     `json:"dry_run"`
	Notes    []string `json:"notes"`
}

func (c buyerImportCmd) Run(e *env) error {
	if e.Server != "" {
		return usage("buyers can be imported only on the command line where the server runs")
	}
	source := os.Stdin
	if c.File != "-" {
		var err error
		if source, err = os.Open(c.File); err != nil {
			return err
		}
		defer source.Close()
	}
	file, err := buyerfile.Open(source)
	if err != nil {
		return fmt.Errorf("the file %w", err)
	}
	job := &buyerImport{env: e, result: importedBuyers{DryRun: c.DryRun}, seed: maphash.MakeSeed(), seen: map[uint64]struct{}{}}
	err = e.manageImport(c.DryRun, func(client *admin.Client) error { return job.run(client, file) })
	if err != nil && job.rows() == 0 {
		return err
	}
	job.result.Notes = file.Notes()
	if err != nil {
		err = fmt.Errorf("%w\nthe import stopped there; it can be run again, and leaves the buyers who are in", err)
	} else if job.result.Refused > 0 {
		err = fmt.Errorf("%d of the rows could not be taken; correct them, and run it again", job.result.Refused)
	}
	return errors.Join(job.report(), err)
}

// A buyerImport sends a file in batches, so that neither side holds more than one.
type buyerImport struct {
	*env
	result importedBuyers
	batch  []account.Newcomer
	lines  []int
	// seen stands in, in a dry run, for the accounts that earlier batches would have made.
	seed maphash.Seed
	seen map[uint64]struct{}
	// shown is when progress was last shown.
	shown time.Time
}

func (j *buyerImport) rows() int { return j.result.Added + j.result.Existing + j.result.Refused }

func (j *buyerImport) run(client *admin.Client, file *buyerfile.File) error {
	for row, err := range file.Rows() {
		if err != nil {
			return errors.Join(j.send(client), fmt.Errorf("the file %w", err))
		}
		j.take(row)
		if len(j.batch) == admin.BatchSize {
			if err := j.send(client); err != nil {
				return err
			}
			j.showProgress()
		}
	}
	return j.send(client)
}

func (j *buyerImport) take(row buyerfile.Row) {
	fault := row.Fault
	if fault == nil {
		fault = row.Buyer.Clean()
	}
	switch {
	case fault != nil:
		j.result.Refused++
		j.note("line %d: %s", row.Line, harmless(fault.Error()))
	case j.result.DryRun && j.isRepeat(row.Buyer.Email):
		j.noteExisting(row.Line)
	default:
		j.batch = append(j.batch, row.Buyer)
		j.lines = append(j.lines, row.Line)
	}
}

func (j *buyerImport) isRepeat(email string) bool {
	key := maphash.String(j.seed, text.EmailKey(email))
	_, seen := j.seen[key]
	j.seen[key] = struct{}{}
	return seen
}

func (j *buyerImport) noteExisting(line int) {
	j.result.Existing++
	j.note("line %d: its address already has an account, or is on an earlier line; that account is left as it is", line)
}

func (j *buyerImport) send(client *admin.Client) error {
	if len(j.batch) == 0 {
		return nil
	}
	batch := admin.BuyerBatch{Buyers: j.batch, DryRun: j.result.DryRun, First: j.result.Added+j.result.Existing == 0}
	reply, err := admin.Call[admin.BatchResult](j.ctx, client, http.MethodPost, "/buyer-imports", batch)
	if err != nil {
		return fmt.Errorf("at line %d: %w", j.lines[0], err)
	}
	for _, position := range reply.Taken {
		j.noteExisting(j.lines[position])
	}
	j.result.Added += len(j.batch) - len(reply.Taken)
	j.batch = j.batch[:0]
	j.lines = j.lines[:0]
	return nil
}

func (j *buyerImport) showProgress() {
	if time.Since(j.shown) >= 2*time.Second {
		j.shown = time.Now()
		j.note("%d rows so far…", j.rows())
	}
}

func (j *buyerImport) report() error {
	r := j.result
	if j.JSON {
		return j.printJSON(r)
	}
	for _, note := range r.Notes {
		j.note("%s", harmless(note))
	}
	summary := fmt.Sprintf("%d added, %d already there, %d refused", r.Added, r.Existing, r.Refused)
	if r.DryRun {
		summary += " (a dry run: nothing was changed)"
	}
	_, err := fmt.Fprintln(j.stdout, summary)
	return err
}
