package cli

import (
	"fmt"
	"strings"

	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/importfile"
	"github.com/ucpidp/ucp-idp/keys"
)

type exportCmd struct{}

func (exportCmd) Run(e *env) error {
	return e.manage(func(client *admin.Client) error {
		all, err := admin.All[admin.Business](e.ctx, client, "/businesses", "")
		if err != nil {
			return err
		}
		objects := make([]map[string]any, len(all))
		for i, b := range all {
			objects[i] = exported(b)
		}
		if e.JSON {
			return e.printJSON(objects)
		}
		rows := make([]importfile.Row, len(all))
		for i, object := range objects {
			rows[i] = rowOf(object)
		}
		return importfile.Write(e.stdout, rows)
	})
}

func exported(b admin.Business) map[string]any {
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
