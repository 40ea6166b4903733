package demo

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/rs/zerolog"

	"github.com/ucpidp/ucp-idp/internal/service/check"
)

func TestScriptFailsWhenAStepDiffers(t *testing.T) {
	d, err := Start(t.Context(), zerolog.Nop())
	if err != nil {
		t.Fatal(err)
	}
	d.shops[2].terms = false
	if got := fmt.Sprint(d.Script(t.Context(), io.Discard), d.Close()); !strings.Contains(got, `part 5 went otherwise: expected "accept its terms"`) {
		t.Errorf("got %s", got)
	}
}

func TestEveryDemoShopPassesEveryRuleOfTheCheck(t *testing.T) {
	d, err := Start(t.Context(), zerolog.Nop())
	if err != nil {
		t.Fatal(err)
	}
	for _, s := range d.shops {
		for _, result := range check.Run(t.Context(), http.DefaultClient, s.site, "").Results {
			if !result.OK {
				t.Errorf("%s: %+v", s.name, result)
			}
		}
	}
	if err := d.Close(); err != nil {
		t.Error(err)
	}
}
