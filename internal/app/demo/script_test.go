package demo

import (
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/rs/zerolog"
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
