package test_test

import (
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
)

func TestScriptedDemo(t *testing.T) {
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
	for _, file := range []string{"docs/business.md", "docs/platform.md"} {
		program := filepath.Join(t.TempDir(), "main.go")
		Check(t, os.WriteFile(program, []byte(blocks(t, file, "With the Go library", "go")[0]), 0o600))
		vet := exec.CommandContext(t.Context(), "go", "vet", program)
		vet.Dir = Root()
		Run(t, vet)
	}
}

func TestPlatformPageInPlainHTTP(t *testing.T) {
	s := NewScene(t)
	shop := s.Shop("Cedar")
	s.Buyer.Approve(s.Exchange(shop.Business).Approval())
	sh := newShell(t, []string{
		"SITE=" + shop.URL, "IDP=" + s.Issuer, "ID=" + s.Platform.ID, "SECRET=" + s.Platform.Secret, "REFRESH=" + s.Tokens.Refresh(),
		"SHOP_ID=" + ShopClient, "SHOP_SECRET=" + url.QueryEscape(ShopSecret),
	}, "/orders", "/read")
	steps := blocks(t, "docs/platform.md", "In plain HTTP", "sh")
	Equal(t, "account", sh.run(steps[0]+steps[1], ""), s.Exchange(shop.Business).Grant()["sub"].(string))
	sh.run(steps[2], "")
	s.Exchange(shop.Business).Refused(400, "invalid_request")
	Equal(t, "status at the shop", sh.run(`curl -so /dev/null -w '%{http_code}' -H "Authorization: Bearer $SHOP_TOKEN" $SITE/read`, ""), "401")
}

func TestBusinessPagesNodeVerifier(t *testing.T) {
	s := NewScene(t)
	source := string(Must(os.ReadFile(filepath.Join(Root(), "docs", "verify-grant.js"))))
	Equal(t, "the page's copy", blocks(t, "docs/business.md", "In Node", "js")[0], source)
	s.Buyer.Approve(s.Exchange(s.B).Approval())
	runClient(t, s, "verifier.js", map[string]any{"token": s.Tokens.Access(), "id_token": s.Tokens.String("id_token")}, nil)
}
