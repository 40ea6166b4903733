package test_test

import (
	"strings"
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
)

func TestReadmeLeadsToAFirstGrant(t *testing.T) {
	grant := followFirstGrant(t, "README.md", t.TempDir())
	for line := range strings.Lines(Blocks(t, "README.md", "Get a first grant", "json")[0]) {
		shown, _, _ := strings.Cut(strings.TrimRight(line, ",\n"), "…")
		Contains(t, grant, shown)
	}
}

// followFirstGrant runs a README's steps in a folder, on a free port, and returns what the reader then sees.
func followFirstGrant(t *testing.T, readme, dir string) string {
	sh := NewShell(t, []string{"IDP_LISTEN=127.0.0.1:0"})
	sh.Dir = dir
	steps := Blocks(t, readme, "Get a first grant", "sh")
	p := &Process{IdP: &IdP{T: t, Log: &Buffer{}}}
	var addr string
	p.Issuer, addr = p.Launch(sh.Command("exec " + strings.TrimSpace(steps[0]) + " --json"))
	p.Addr = func() string { return addr }
	p.Connect()

	tr := StartTrial(t, sh.Command(steps[1]))
	page := p.Visitor("").Open(tr.Page).Follow("Create an account").Press("Create account", "email", "ada@example.com", "password", Password)
	tr.Follow(p.IdP, page.Press("Allow"))
	output := tr.Result(0)
	Contains(t, output, `"aud": "`+p.Issuer+"/b/biz_", "Bearer token for the shop")
	return strings.ReplaceAll(output, p.Issuer, "http://localhost:8080")
}
