package console

import (
	"encoding/base64"

	"github.com/a-h/templ"

	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
	"github.com/ucpidp/ucp-idp/storage"
)

// maxImport is less than the command line takes, since the file goes back and forth with its dry run.
const maxImport = 8 << 20

func (c console) importForm(r *request) (templ.Component, error) { return importPage(r), nil }

// importFile changes something only for a file that comes back from its dry run.
func (c console) importFile(r *request) (string, templ.Component, error) {
	confirmed := r.Field("action") == "import"
	file, err := r.File("file")
	if confirmed {
		file, err = base64.StdEncoding.DecodeString(r.Field("checked"))
	}
	if err != nil || len(file) > maxImport {
		return "", nil, &registry.Invalid{Field: "file", Problem: "cannot be read, or is larger than 8 MiB; `idp business import` takes 64 MiB"}
	}
	result, err := c.Import(r.ctx, file, !confirmed, func(int, int) {})
	return "", importedPage(r, result, base64.StdEncoding.EncodeToString(file)), err
}

// export sends nothing until all is read, so that a failure cannot pass for a short file.
func (c console) export(r *request) error {
	var all []admin.Business
	for q := (storage.Query{Limit: 1000}); ; {
		list, err := c.Businesses(r.ctx, q)
		if err != nil {
			return err
		}
		all = append(all, list.Items...)
		if list.Next == "" {
			break
		}
		q.After = list.Next
	}
	r.W.Header().Set("Content-Type", "text/csv; charset=utf-8")
	r.W.Header().Set("Content-Disposition", `attachment; filename="businesses.csv"`)
	r.W.Header().Set("X-Content-Type-Options", "nosniff")
	return admin.WriteCSV(r.W, all)
}
