package registry

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/ucpidp/ucp-idp/internal/service/importfile"
	"github.com/ucpidp/ucp-idp/keys"
	"github.com/ucpidp/ucp-idp/storage"
)

const maxChanges = 1000

// A Change is what an import would do to one business.
type Change struct {
	Line int    `json:"line"`
	Name string `json:"name"`
	// Address is its site or, failing that, its issuer.
	Address string `json:"address"`
	// Added is set for a new business. For any other, Fields says what would change.
	Added  bool          `json:"added"`
	Fields []FieldChange `json:"fields"`
}

// A FieldChange holds a column's value as it is, and as it would be.
type FieldChange struct {
	Column string `json:"column"`
	From   string `json:"from"`
	To     string `json:"to"`
}

func changeOf(line int, before, after *storage.Business) Change {
	c := Change{
		Line:    line,
		Name:    after.Name,
		Address: cmp.Or(after.Site, after.Issuer),
		Added:   before == nil,
		Fields:  []FieldChange{},
	}
	if c.Added {
		return c
	}
	from := cellsOf(before)
	to := cellsOf(after)
	for _, column := range slices.Sorted(maps.Keys(from)) {
		if from[column] != to[column] {
			c.Fields = append(c.Fields, FieldChange{Column: column, From: from[column], To: to[column]})
		}
	}
	return c
}

// cellsOf returns, as text, the values that an import can change.
func cellsOf(b *storage.Business) map[string]string {
	return map[string]string{
		importfile.Name:           b.Name,
		importfile.Site:           b.Site,
		importfile.OtherSites:     strings.Join(b.OtherSites, " "),
		importfile.Scopes:         strings.Join(b.Scopes, " "),
		importfile.OptionalScopes: strings.Join(b.OptionalScopes, " "),
		importfile.ScopePolicies:  Policies(b.Policies).String(),
		importfile.RequiredClaims: strings.Join(b.RequiredClaims, " "),
		importfile.Platforms:      strings.Trim(fmt.Sprint(b.Platforms), "[]"),
		importfile.GrantAudience:  b.GrantAudience,
		importfile.Algorithm:      cmp.Or(b.Algorithm, keys.ES256),
		importfile.EventsEndpoint: b.EventsEndpoint,
		importfile.Disabled:       strconv.FormatBool(b.Disabled),
	}
}
