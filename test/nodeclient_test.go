package test_test

import (
	"maps"
	"strings"
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
)

// runClient is RunClient for a script that needs the usual scene.
func runClient(t *testing.T, s *Scene, script string, extra map[string]any, act func(address string) Page) {
	t.Helper()
	scene := map[string]any{"issuer": s.Issuer, "id": s.Platform.ID, "secret": s.Platform.Secret, "callback": Callback, "a": s.A.Issuer, "b": s.B.Issuer}
	maps.Copy(scene, extra)
	RunClient(t, script, scene, act)
}

func TestWholeFlowWithOpenIDClient(t *testing.T) {
	s := Spawn(t, NewData(t)).Scene()
	runClient(t, s, "flow.js", nil, func(address string) Page { return s.Buyer.Open(address).Press("Allow") })
}

func TestAgentFeaturesWithOpenIDClient(t *testing.T) {
	s := Spawn(t, NewData(t), "--trust-client-host", "127.0.0.1").Scene()
	site := Operate[admin.Platform](s.IdP, "POST", "/businesses/"+string(s.A.ID)+"/clients", JSON{"redirect_uris": []string{Callback}, "logout_uris": []string{Callback}})
	runClient(t, s, "agents.js", JSON{"site": site}, func(address string) Page {
		page := s.Buyer.Open(address)
		if strings.Contains(page.Text(), "Sign out?") {
			return page.Press("Sign out")
		} else if strings.Contains(page.Text(), "needs a recent sign-in") {
			page = page.Follow("Sign in again").SignIn(Password)
		}
		return page.Press("Allow")
	})
}
