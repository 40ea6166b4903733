package cli

import (
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
)

type exportCmd struct{}

func (exportCmd) Run(e *env) error {
	return e.manage(func(client *admin.Client) error {
		all, err := admin.All[admin.Business](e.ctx, client, "/businesses", "")
		if err != nil {
			return err
		}
		if !e.JSON {
			return admin.WriteCSV(e.stdout, all)
		}
		objects := make([]map[string]any, len(all))
		for i, b := range all {
			objects[i] = b.Exported()
		}
		return e.printJSON(objects)
	})
}
