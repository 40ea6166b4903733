package registry

import (
	"context"
	"fmt"
	"maps"
	"strings"

	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/service/importfile"
	"github.com/ucpidp/ucp-idp/storage"
)

// Imported says what an import did or, in a dry run, would do.
type Imported struct {
	Added     int      `json:"added"`
	Updated   int      `json:"updated"`
	Unchanged int      `json:"unchanged"`
	DryRun    bool     `json:"dry_run"`
	Notes     []string `json:"notes"`
}

// Import adds the businesses in a file, and updates those whose issuer is known.
// If any row is bad it changes nothing, and the error has a line for each.
func (s *Service) Import(ctx context.Context, data []byte, dryRun bool, progress func(done, total int)) (Imported, error) {
	file, err := importfile.Read(data)
	if err != nil {
		return Imported{}, invalid("file", "%v", err)
	}
	inputs, issuers, faults := checkRows(file.Rows)
	if len(faults) > 0 {
		return Imported{}, invalid("file", "has %d bad of its %d rows, so nothing was imported:\n%s", len(faults), len(file.Rows), strings.Join(faults, "\n"))
	}
	result := Imported{DryRun: dryRun, Notes: append([]string{}, file.Notes...)}
	result.Added, result.Updated, err = s.Store.ImportBusinesses(ctx, storage.Import{
		Issuers:  issuers,
		DryRun:   dryRun,
		Progress: progress,
		Merge: func(i int, b *storage.Business) error {
			if b.ID == "" {
				b.ID = storage.BusinessID(secret.ID("biz_"))
			}
			b.Descriptions = maps.Clone(b.Descriptions)
			return inputs[i].apply(b)
		},
	})
	result.Unchanged = len(issuers) - result.Added - result.Updated
	return result, err
}

// checkRows returns an input for each issuer, and every fault. A row may be repeated, but not contradicted.
func checkRows(rows []importfile.Row) (inputs []BusinessInput, issuers, faults []string) {
	first := map[string]*importfile.Row{}
	for i, row := range rows {
		in := inputOf(row)
		fault := row.Fault
		var b storage.Business
		if err := in.apply(&b); fault == "" && err != nil {
			fault = err.Error()
		}
		switch earlier := first[b.Issuer]; {
		case fault != "":
			faults = append(faults, fmt.Sprintf("line %d: %s", row.Line, fault))
		case earlier == nil:
			first[b.Issuer] = &rows[i]
			inputs = append(inputs, in)
			issuers = append(issuers, b.Issuer)
		case !maps.Equal(earlier.Cells, row.Cells):
			faults = append(faults, fmt.Sprintf("line %d: its issuer is also on line %d, with other values", row.Line, earlier.Line))
		}
	}
	return inputs, issuers, faults
}

func inputOf(row importfile.Row) (in BusinessInput) {
	for column, cell := range row.Cells {
		switch column {
		case importfile.Issuer:
			in.Issuer = &cell
		case importfile.Name:
			in.Name = &cell
		case importfile.Site:
			in.Site = &cell
		case importfile.Scopes:
			in.Scopes = &[]string{cell}
		case importfile.RequiredClaims:
			in.RequiredClaims = &[]string{cell}
		}
	}
	return in
}
