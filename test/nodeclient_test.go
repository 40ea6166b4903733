package test_test

import (
	"bufio"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"strings"
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
)

// runClient runs a script from test/node, and plays the buyer for each URL that it prints.
func runClient(t *testing.T, s *Scene, script string, extra map[string]any, act func(address string) Page) {
	t.Helper()
	scene := map[string]any{"issuer": s.Issuer, "id": s.Platform.ID, "secret": s.Platform.Secret, "callback": Callback, "a": s.A.Issuer, "b": s.B.Issuer}
	maps.Copy(scene, extra)
	var stderr Buffer
	cmd := Node(t, "test/node/"+script)
	cmd.Env = append(os.Environ(), "SCENE="+string(Must(json.Marshal(scene))))
	cmd.Stderr = &stderr
	answers := Must(cmd.StdinPipe())
	asks := bufio.NewScanner(Must(cmd.StdoutPipe()))
	Check(t, cmd.Start())
	for asks.Scan() && asks.Text() != "finished" {
		fmt.Fprintln(answers, act(asks.Text()).URL)
	}
	Check(t, answers.Close())
	if err := cmd.Wait(); err != nil || asks.Text() != "finished" {
		t.Fatalf("%s: %v\n%s", script, err, stderr.String())
	}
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
