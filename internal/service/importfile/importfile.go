// Package importfile reads and writes lists of businesses, as CSV or JSON, the way
// that spreadsheets really save them.
package importfile

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/ucpidp/ucp-idp/internal/base/text"
)

// Limits on a file.
const (
	MaxBytes = 64 << 20
	MaxRows  = 200_000
)

// The columns.
const (
	Issuer         = "issuer"
	Name           = "name"
	Site           = "site"
	Scopes         = "scopes"
	RequiredClaims = "required_claims"
	Hosted         = "hosted"
	OptionalScopes = "optional_scopes"
	ScopePolicies  = "scope_policies"
	Platforms      = "platforms"
	GrantAudience  = "grant_audience"
	Algorithm      = "algorithm"
	EventsEndpoint = "events_endpoint"
	Disabled       = "disabled"
	OtherSites     = "other_sites"
)

// The columns in the order in which they are written. A further one is left out while it is empty.
var (
	basicColumns   = []string{Issuer, Name, Site, Scopes, RequiredClaims}
	furtherColumns = []string{Hosted, OptionalScopes, ScopePolicies, Platforms, GrantAudience, Algorithm, EventsEndpoint, Disabled, OtherSites}
)

// spellings maps a heading, reduced to its letters, to its column.
var spellings = map[string]string{
	"issuer":         Issuer,
	"issuerurl":      Issuer,
	"name":           Name,
	"businessname":   Name,
	"site":           Site,
	"website":        Site,
	"scopes":         Scopes,
	"scope":          Scopes,
	"requiredclaims": RequiredClaims,
	"requiredclaim":  RequiredClaims,
	"requireclaim":   RequiredClaims,
	"hosted":         Hosted,
	"optionalscopes": OptionalScopes,
	"optionalscope":  OptionalScopes,
	"scopepolicies":  ScopePolicies,
	"scopepolicy":    ScopePolicies,
	"platforms":      Platforms,
	"grantaudience":  GrantAudience,
	"algorithm":      Algorithm,
	"eventsendpoint": EventsEndpoint,
	"disabled":       Disabled,
	"othersites":     OtherSites,
	"othersite":      OtherSites,
}

func columnOf(heading string) string {
	return spellings[strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, heading)]
}

// A Row is one business. A column that the file lacks is not in Cells.
type Row struct {
	Line  int
	Cells map[string]string
	// Fault is set if the row could not be read.
	Fault string
}

// A File is what was read.
type File struct {
	Rows []Row
	// Notes says what was guessed or ignored.
	Notes []string
}

var errTooManyRows = errors.New("has more than 200,000 rows")

// Read reads a file. Its errors complete a sentence that starts with "the file".
func Read(data []byte) (*File, error) {
	switch {
	case len(data) > MaxBytes:
		return nil, errors.New("is larger than 64 MiB")
	case len(bytes.TrimSpace(data)) == 0:
		return nil, errors.New("is empty")
	case bytes.HasPrefix(data, []byte("PK\x03\x04")), bytes.HasPrefix(data, []byte("\xd0\xcf\x11\xe0")):
		return nil, errors.New("is a workbook or an archive; save the sheet as CSV")
	}
	data, guessed, err := text.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("cannot be read: %w", err)
	}
	f := &File{}
	if guessed {
		f.Notes = append(f.Notes, "The file is not UTF-8, so it was read as Windows-1252. Check names with accents, or save it as UTF-8.")
	}
	data = bytes.ReplaceAll(bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
	data = bytes.TrimRight(data, "\x1a") // DOS marks the end of a file.
	if start := bytes.TrimLeftFunc(data, unicode.IsSpace); isJSON(start) {
		return f, f.readJSON(data)
	}
	return f, f.readCSV(data)
}

func (f *File) add(row Row) error {
	f.Rows = append(f.Rows, row)
	if len(f.Rows) > MaxRows {
		return errTooManyRows
	}
	return nil
}

func (f *File) ignore(heading string) {
	note := fmt.Sprintf("The column %q is ignored.", text.Clip(heading, 60))
	if len(f.Notes) < 20 && !slices.Contains(f.Notes, note) {
		f.Notes = append(f.Notes, note)
	}
}
