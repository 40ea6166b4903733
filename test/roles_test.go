package test_test

import (
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
)

func TestScriptedDemo(t *testing.T) {
	Slow(t)
	temp := t.TempDir()
	cmd := Command(t, server.Data{}, "demo", "--script")
	cmd.Env = append(cmd.Env, "TMPDIR="+temp)
	Contains(t, Run(t, cmd), `"used before"`, "interaction_required", "Revoking at the IdP leaves", "Every step went as it should")
	Equal(t, "files left behind", len(Must(os.ReadDir(temp))), 0)
}

func TestCheckAgainstOIDCProvider(t *testing.T) {
	peer := &Process{IdP: &IdP{T: t, Log: &Buffer{}}}
	plain, _ := peer.Launch(Node(t, "test/node/oidc-provider.js"))
	Contains(t, Fails(t, 1, Command(t, server.Data{}, "check", plain)), "as an identity provider",
		"FAIL  MUST    grant_types_supported has", "FAIL  MUST    The metadata has an HTTPS revocation_endpoint", "Fix: Implement RFC 7009")

	exchanging, _ := peer.Launch(Node(t, "test/node/oidc-provider.js", "exchange"))
	Contains(t, Run(t, Command(t, server.Data{}, "check", exchanging, "--json")), `"role": "idp",`+"\n"+`  "ok": true`)
}

func TestGoProgramsInTheDocsCompile(t *testing.T) {
	Slow(t)
	for _, file := range []string{"docs/own-server.md", "docs/platform.md"} {
		program := filepath.Join(t.TempDir(), "main.go")
		Check(t, os.WriteFile(program, []byte(Blocks(t, file, "With the Go library", "go")[0]), 0o600))
		vet := exec.CommandContext(t.Context(), "go", "vet", program)
		vet.Dir = Root()
		Run(t, vet)
	}
}

// The two programs are changed as their pages say, and then take a buyer from a first visit to her orders.
func TestGoProgramsInTheDocsRunOnLoopback(t *testing.T) {
	Slow(t)
	p := Spawn(t, NewData(t))
	shopAddr := FreeAddr(t)
	agentAddr := FreeAddr(t)
	shop := "http://" + shopAddr
	onLoopback := strings.NewReplacer(
		"https://id.example", p.Issuer, "https://shop.example", shop, "shop.example", shop,
		"https://agent.example", "http://"+agentAddr, "127.0.0.1:8081", shopAddr, "127.0.0.1:8082", agentAddr,
		"RefuseSpecialUse: true", "RefuseSpecialUse: true, AllowLoopbackHTTP: true",
	)
	start := func(page, addr string, env ...string) {
		dir := t.TempDir()
		source := onLoopback.Replace(Blocks(t, page, "With the Go library", "go")[0])
		Check(t, os.WriteFile(filepath.Join(dir, "main.go"), []byte(source), 0o600))
		build := exec.CommandContext(t.Context(), "go", "build", "-o", filepath.Join(dir, "program"), filepath.Join(dir, "main.go"))
		build.Dir = Root()
		Run(t, build)
		program := exec.CommandContext(t.Context(), filepath.Join(dir, "program"))
		program.Env = env
		Daemon(t, program, addr)
	}

	start("docs/own-server.md", shopAddr, "AGENT_SECRET=secret")
	sh := NewShell(t, Command(t, p.Data).Env, "http://127.0.0.1:8081", shop)
	tr := StartTrial(t, sh.Command(Blocks(t, "docs/own-server.md", "Develop on", "sh")[0]))
	buyer := p.SignUp("ada@example.com")
	tr.Follow(p.IdP, buyer.Open(tr.Page).Press("Allow"))
	_, orders, _ := strings.Cut(tr.Result(0), "the orders of ")
	Contains(t, orders, p.Issuer)

	agent := Operate[admin.Platform](p.IdP, "POST", "/platforms", JSON{"name": "My agent", "redirect_uris": []string{"http://127.0.0.1/callback"}})
	start("docs/platform.md", agentAddr, "ID="+string(agent.ClientID), "SECRET="+agent.ClientSecret, "SHOP_SECRET=secret")
	consentPage := buyer.Open(p.Get("http://" + agentAddr + "/orders").Header.Get("Location"))
	p.Get(consentPage.Press("Allow").URL.String())
	Equal(t, "the same customer's orders", p.Get("http://"+agentAddr+"/orders").OK().Body, "the orders of "+orders)
}

func TestPlatformPageInPlainHTTP(t *testing.T) {
	s := NewScene(t)
	shop := s.Shop("Cedar")
	sh := NewShell(t, []string{
		"SITE=" + shop.URL, "IDP=" + s.Issuer, "ID=" + s.Platform.ID, "SECRET=" + s.Platform.Secret, "REDIRECT=" + Callback,
		"SHOP_ID=" + ShopClient, "SHOP_SECRET=" + url.QueryEscape(ShopSecret),
	}, "/orders", "/read")
	steps := Blocks(t, "docs/platform.md", "In plain HTTP", "sh")
	address := strings.TrimSpace(sh.Run(steps[0]+steps[1], ""))
	sh.Run(steps[2], s.Buyer.Open(address).Press("Allow").URL.Query().Get("code"))
	Equal(t, "account", sh.Run(steps[3], ""), s.Exchange(shop.Business).Grant()["sub"].(string))
	sh.Run(steps[4], "")
	s.Platform.Exchange(sh.Run("printf %s $TOKEN", ""), shop.Issuer).Refused(400, "invalid_request")
	Equal(t, "status at the shop", sh.Run(`curl -so /dev/null -w '%{http_code}' -H "Authorization: Bearer $SHOP_TOKEN" $SITE/read`, ""), "401")
}

func TestBusinessPagesNodeVerifier(t *testing.T) {
	s := NewScene(t)
	source := string(Must(os.ReadFile(filepath.Join(Root(), "docs", "verify-grant.js"))))
	Equal(t, "the page's copy", Blocks(t, "docs/own-server.md", "In Node", "js")[0], source)
	s.Buyer.Approve(s.Exchange(s.B).Approval())
	runClient(t, s, "verifier.js", map[string]any{"token": s.Tokens.Access(), "id_token": s.Tokens.String("id_token")}, nil)
}
