package browser_test

import (
	"fmt"
	"testing"

	"github.com/rs/zerolog"

	"github.com/ucpidp/ucp-idp/internal/app/demo"
	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
)

func TestDemoInTheBrowser(t *testing.T) {
	d := Must(demo.Start(t.Context(), zerolog.Nop()))
	t.Cleanup(func() { Check(t, d.Close()) })
	g := newGallery(t, &IdP{Issuer: d.Issuer}, operatorsViews[0])
	follow := func(words string) *tab { // The agent opens these links in another tab.
		return g.open(eval[string](g.tab, fmt.Sprintf("[...document.links].find(a => a.innerText.includes(%q)).href", words)))
	}
	g.open(d.AgentURL).press("Connect").press("Create an account").fill("email", "ada@example.com", "password", Password).press("Create account").press("Allow")
	g.press("Visit Fernway").press("Visit Bulkhead").press("Visit Cellar").says("you have not approved")
	follow("Approve it").press("Allow").open(d.AgentURL).press("Try again")
	follow("Read the terms").press("Accept").open(d.AgentURL).press("Try again").says("knows you as")
	follow("withdraw one").click("Bulkhead").press("Withdraw Bulkhead").open(d.AgentURL).press("Visit Bulkhead").says("interaction_required")
	follow("withdraw one").click("Fernway").press("Withdraw Fernway").open(d.AgentURL).press("Link directly").says("shop for you at Fernway").press("Allow").says("No grant was needed")
	g.press("Visit Fernway").says("Exchange the token for a grant", `"email": "ada@example.com"`)
	g.inspect("demo", "Present the grant")
}
