package cli

import (
	"errors"
	"fmt"
	"hash/maphash"
	"net/http"
	"os"
	"slices"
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
	// WithPassword and Verified count among those added.
	WithPassword int `json:"with_password"`
	Verified     int `json:"verified"`
	// Existing counts the rows whose address has an account, which is left as it is.
	Existing int `json:"existing"`
	Refused  int `json:"refused"`
	// Refusals holds the first of the rows that were refused.
	Refusals []refusedRow `json:"refusals"`
	DryRun   bool         `json:"dry_run"`
	Notes    []string     `json:"notes"`
}

const maxListedRefusals = 1000

type refusedRow struct {
	place
	Cause string `json:"cause"`
}

// A place says where a row is. User is its number, and is set only if the row shares a line with the one before.
type place struct {
	Line int `json:"line"`
	User int `json:"user,omitempty"`
}

func (p place) String() string {
	if p.User > 0 {
		return fmt.Sprintf("line %d, user %d", p.Line, p.User)
	}
	return fmt.Sprint("line ", p.Line)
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
	job := &buyerImport{env: e, result: importedBuyers{DryRun: c.DryRun, Refusals: []refusedRow{}}, seed: maphash.MakeSeed(), seen: map[uint64]struct{}{}}
	err = e.manageImport(c.DryRun, func(client *admin.Client) error { return job.run(client, file) })
	if err != nil && job.rows() == len(job.batch) {
		return err
	}
	job.result.Notes = file.Notes()
	if job.result.WithPassword < job.result.Added {
		job.result.Notes = append(job.result.Notes, "Buyers without a password sign in by a mailed code, so the server needs --smtp-url.")
	}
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
	places []place
	// lastLine is that of the row before.
	lastLine int
	// seen stands in, in a dry run, for the accounts that earlier batches would have made.
	seed maphash.Seed
	seen map[uint64]struct{}
	// shown is when progress was last shown.
	shown time.Time
}

func (j *buyerImport) rows() int {
	return j.result.Added + j.result.Existing + j.result.Refused + len(j.batch)
}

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
	at := place{Line: row.Line}
	if row.Line == j.lastLine {
		at.User = j.rows() + 1
	}
	j.lastLine = row.Line
	fault := row.Fault
	if fault == nil {
		fault = row.Buyer.Clean()
	}
	switch {
	case fault != nil:
		j.result.Refused++
		j.note("%s: %s", at, harmless(fault.Error()))
		if len(j.result.Refusals) < maxListedRefusals {
			j.result.Refusals = append(j.result.Refusals, refusedRow{at, fault.Error()})
		}
	case j.result.DryRun && j.isRepeat(row.Buyer.Email):
		j.noteExisting(at)
	default:
		j.batch = append(j.batch, row.Buyer)
		j.places = append(j.places, at)
	}
}

func (j *buyerImport) isRepeat(email string) bool {
	key := maphash.String(j.seed, text.EmailKey(email))
	_, seen := j.seen[key]
	j.seen[key] = struct{}{}
	return seen
}

func (j *buyerImport) noteExisting(at place) {
	j.result.Existing++
	j.note("%s: its address already has an account, or comes earlier in the file; that account is left as it is", at)
}

func (j *buyerImport) send(client *admin.Client) error {
	if len(j.batch) == 0 {
		return nil
	}
	batch := admin.BuyerBatch{Buyers: j.batch, DryRun: j.result.DryRun, First: j.result.Added+j.result.Existing == 0}
	reply, err := admin.Call[admin.BatchResult](j.ctx, client, http.MethodPost, "/buyer-imports", batch)
	if err != nil {
		return fmt.Errorf("at %s: %w", j.places[0], err)
	}
	for i, buyer := range j.batch {
		if _, taken := slices.BinarySearch(reply.Taken, i); taken {
			j.noteExisting(j.places[i])
		} else {
			j.result.count(buyer)
		}
	}
	j.batch = j.batch[:0]
	j.places = j.places[:0]
	return nil
}

func (r *importedBuyers) count(added account.Newcomer) {
	r.Added++
	if added.PasswordHash != "" {
		r.WithPassword++
	}
	if added.EmailVerified {
		r.Verified++
	}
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
	_, err := fmt.Fprintf(j.stdout, "%s\nOf those added, %d have a password and %d a verified address.\n", summary, r.WithPassword, r.Verified)
	return err
}
