package registry

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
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
	// Changes holds the first 1,000 businesses that a dry run would add or change.
	Changes []Change `json:"changes,omitempty"`
}

// Import adds the businesses in a file, and updates those that are known: by their issuer or, if hosted, their site.
// If any row is bad it changes nothing, and the error has a line for each.
func (s *Service) Import(ctx context.Context, data []byte, dryRun bool, progress func(done, total int)) (Imported, error) {
	file, err := importfile.Read(data)
	if err != nil {
		return Imported{}, invalid("file", "%v", err)
	}
	entries, faults := s.checkRows(file.Rows)
	if len(faults) > 0 {
		return Imported{}, invalid("file", "has %d bad of its %d rows, so nothing was imported:\n%s", len(faults), len(file.Rows), strings.Join(faults, "\n"))
	}
	im := storage.Import{
		DryRun:   dryRun,
		Progress: progress,
		Merge:    func(i int, b *storage.Business) error { return s.merge(entries[i], b) },
	}
	for _, e := range entries {
		im.Issuers = append(im.Issuers, e.issuer)
		im.Sites = append(im.Sites, e.hostedSite)
	}
	result := Imported{DryRun: dryRun, Notes: append([]string{}, file.Notes...)}
	im.WouldChange = func(i int, before, after *storage.Business) {
		if len(result.Changes) < maxChanges {
			result.Changes = append(result.Changes, changeOf(entries[i].line, before, after))
		}
	}
	result.Added, result.Updated, err = s.Store.ImportBusinesses(ctx, im)
	result.Unchanged = len(entries) - result.Added - result.Updated
	return result, err
}

// An entry is a row that has been checked.
type entry struct {
	line  int
	input BusinessInput
	// id is for a business that turns out to be new.
	id                 storage.BusinessID
	issuer, hostedSite string
}

func (s *Service) merge(e entry, b *storage.Business) (err error) {
	switch {
	case b.ID == "":
		b.ID = e.id
		err = s.apply(e.input, b)
	case b.Hosted != (e.hostedSite != ""):
		err = errors.New("an import does not move a business into or out of hosting; use `idp business update`")
	default:
		err = s.change(e.input, b, move{})
	}
	if err != nil {
		return invalid("file", "has a bad row, so nothing was imported:\nline %d: %v", e.line, err)
	}
	return nil
}

// checkRows returns an entry for each business, and every fault. A row may be repeated, but not contradicted.
func (s *Service) checkRows(rows []importfile.Row) (entries []entry, faults []string) {
	first := map[string]*importfile.Row{}
	for i, row := range rows {
		e, err := s.entryOf(row)
		if err != nil {
			faults = append(faults, fmt.Sprintf("line %d: %v", row.Line, err))
			continue
		}
		key := "issuer " + e.issuer
		earlier := first[key]
		if earlier == nil && e.hostedSite != "" {
			first[key] = &rows[i]
			key = "site " + e.hostedSite
			earlier = first[key]
		}
		if earlier == nil {
			first[key] = &rows[i]
			entries = append(entries, e)
		} else if !maps.Equal(earlier.Cells, row.Cells) {
			column, _, _ := strings.Cut(key, " ")
			faults = append(faults, fmt.Sprintf("line %d: its %s is also on line %d, with other values", row.Line, column, earlier.Line))
		}
	}
	return entries, faults
}

// hostedIssuer matches the issuer of a business that any deployment hosts, and captures its id.
var hostedIssuer = regexp.MustCompile(`^https?://.*` + urls.HostedRoute + `(biz_[a-z0-9]{16})$`)

func (s *Service) entryOf(row importfile.Row) (entry, error) {
	if row.Fault != "" {
		return entry{}, errors.New(row.Fault)
	}
	in, err := inputOf(row)
	if err != nil {
		return entry{}, err
	}
	e := entry{line: row.Line, id: newBusinessID()}
	issuer := text.Line(row.Cells[importfile.Issuer])
	if text.Line(row.Cells[importfile.Hosted]) == "" && s.isHostedIssuer(issuer) {
		in.Hosted = new(true)
	}
	if match := hostedIssuer.FindStringSubmatch(issuer); match != nil && in.Hosted != nil && *in.Hosted {
		e.id = storage.BusinessID(match[1]) // Its site's files name that id.
		in.Issuer = nil
	}
	b := storage.Business{ID: e.id}
	if err := s.apply(in, &b); err != nil {
		return entry{}, err
	}
	e.input = in
	e.issuer = b.Issuer
	if b.Hosted {
		e.hostedSite = b.Site
	}
	return e, nil
}

func inputOf(row importfile.Row) (in BusinessInput, err error) {
	for _, column := range slices.Sorted(maps.Keys(row.Cells)) {
		cell := row.Cells[column]
		switch column {
		case importfile.Issuer:
			in.Issuer = &cell
		case importfile.Name:
			in.Name = &cell
		case importfile.Site:
			in.Site = &cell
		case importfile.OtherSites:
			in.OtherSites = &[]string{cell}
		case importfile.Scopes:
			in.Scopes = &[]string{cell}
		case importfile.RequiredClaims:
			in.RequiredClaims = &[]string{cell}
		case importfile.OptionalScopes:
			in.OptionalScopes = &[]string{cell}
		case importfile.Platforms:
			in.Platforms = &[]string{cell}
		case importfile.GrantAudience:
			in.GrantAudience = &cell
		case importfile.Algorithm:
			in.Algorithm = &cell
		case importfile.EventsEndpoint:
			in.EventsEndpoint = &cell
		case importfile.ScopePolicies:
			in.ScopePolicies, err = ParsePolicies(cell)
		case importfile.Hosted:
			in.Hosted, err = yesOrNo(column, cell)
		case importfile.Disabled:
			in.Disabled, err = yesOrNo(column, cell)
		}
		if err != nil {
			return in, err
		}
	}
	return in, nil
}

func yesOrNo(column, cell string) (*bool, error) {
	answer, err := text.YesOrNo(cell)
	if err != nil {
		return nil, invalid(column, "%v, and is %q", err, text.Clip(cell, 60))
	}
	return &answer, nil
}
