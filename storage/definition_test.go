package storage

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

func TestDefinitionThatDisagreesWithItsRecordIsRefused(t *testing.T) {
	type note struct {
		ID      string    `json:"id"`
		Buyer   BuyerID   `json:"buyer"`
		Expires time.Time `json:"expires"`
	}
	for cause, spoil := range map[string]func(*definition){
		"<nil>":                         func(*definition) {},
		"not its declared columns":      func(d *definition) { d.columns = "id owner expires" },
		"does not say that it hides":    func(d *definition) { d.hiddenFrom = "" },
		"must be an indexed time":       func(d *definition) { d.hiddenFrom = "buyer" },
		"what a recovery does":          func(d *definition) { d.recovery = 0 },
		"has no era":                    func(d *definition) { d.recovery = outdatedByRecovery },
		"can be deleted with the buyer": func(d *definition) { d.indexes = "expires" },
	} {
		d := definition{name: "notes", columns: "id buyer expires", key: "id", indexes: "buyer expires", hiddenFrom: "expires", recovery: keptByRecovery}
		spoil(&d)
		if got := fmt.Sprint(d.check(table.Of[note](d.name, d.key, d.indexes))); !strings.Contains(got, cause) {
			t.Errorf("got %s, want %s", got, cause)
		}
	}
}
