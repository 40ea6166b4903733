package admin

import (
	"fmt"
	"io"
	"strings"

	"github.com/ucpidp/ucp-idp/internal/service/importfile"
	"github.com/ucpidp/ucp-idp/keys"
)

// WriteCSV writes businesses as an import reads them.
func WriteCSV(w io.Writer, all []Business) error {
	rows := make([]importfile.Row, len(all))
	for i, b := range all {
		rows[i] = rowOf(b.Exported())
	}
	return importfile.Write(w, rows)
}

// Exported returns the columns that an import reads.
func (b Business) Exported() map[string]any {
	return map[string]any{
		importfile.Issuer:         b.Issuer,
		importfile.Name:           b.Name,
		importfile.Site:           b.Site,
		importfile.OtherSites:     b.OtherSites,
		importfile.Scopes:         b.Scopes,
		importfile.RequiredClaims: b.RequiredClaims,
		importfile.Hosted:         b.Hosted,
		importfile.OptionalScopes: b.OptionalScopes,
		importfile.ScopePolicies:  b.ScopePolicies,
		importfile.Platforms:      b.Platforms,
		importfile.GrantAudience:  b.GrantAudience,
		importfile.Algorithm:      b.Algorithm,
		importfile.EventsEndpoint: b.EventsEndpoint,
		importfile.Disabled:       b.Disabled,
	}
}

func rowOf(object map[string]any) importfile.Row {
	cells := map[string]string{}
	for column, value := range object {
		switch value := value.(type) {
		case []string:
			cells[column] = strings.Join(value, " ")
		case bool:
			if value {
				cells[column] = "yes" // A spreadsheet would translate true.
			}
		default:
			cells[column] = fmt.Sprint(value)
		}
	}
	if cells[importfile.Algorithm] == keys.ES256 {
		cells[importfile.Algorithm] = ""
	}
	return importfile.Row{Cells: cells}
}
