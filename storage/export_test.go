package storage

import "github.com/ucpidp/ucp-idp/storage/internal/table"

// Tables gives the schema to the tests outside the package.
func Tables() (tables []*table.Table) {
	for _, r := range schema {
		tables = append(tables, r.describe())
	}
	return tables
}

const Format = format
