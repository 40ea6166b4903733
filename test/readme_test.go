package test_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
)

// blocks returns a document's code blocks of one language, under the heading that starts with these words.
func blocks(t *testing.T, file, heading, language string) (found []string) {
	t.Helper()
	_, section, _ := strings.Cut(string(Must(os.ReadFile(filepath.Join(Root(), file)))), "\n## "+heading)
	section, _, _ = strings.Cut(section, "\n## ")
	for _, match := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(section, -1) {
		found = append(found, match[1])
	}
	if len(found) == 0 {
		t.Fatalf("%s has no %s under %q", file, language, heading)
	}
	return found
}

// A shell runs a document's commands one block at a time, as a reader's terminal does.
type shell struct {
	t       *testing.T
	dir     string
	env     []string
	replace *strings.Replacer
}

func newShell(t *testing.T, env []string, replace ...string) *shell {
	for _, tool := range []string{"bash", "curl", "jq", "openssl"} {
		if _, err := exec.LookPath(tool); err != nil {
			Skip(t, tool)
		}
	}
	path := "PATH=" + filepath.Dir(Binary()) + string(os.PathListSeparator) + os.Getenv("PATH")
	return &shell{t, t.TempDir(), slices.Concat(os.Environ(), env, []string{path}), strings.NewReplacer(replace...)}
}

func (sh *shell) command(block string) *exec.Cmd {
	script := "set -aeo pipefail; touch .vars; . ./.vars 2>/dev/null\n" + sh.replace.Replace(block) + "\nexport -p >.vars"
	cmd := exec.CommandContext(sh.t.Context(), "bash", "-c", script)
	cmd.Dir = sh.dir
	cmd.Env = sh.env
	cmd.WaitDelay = time.Second
	return cmd
}

func (sh *shell) run(block, typed string) string {
	sh.t.Helper()
	cmd := sh.command(block)
	cmd.Stdin = strings.NewReader(typed + "\n")
	return Run(sh.t, cmd)
}

func TestReadmeLeadsToAFirstGrant(t *testing.T) {
	grant := followFirstGrant(t, "README.md", t.TempDir())
	for line := range strings.Lines(blocks(t, "README.md", "Get a first grant", "json")[0]) {
		shown, _, _ := strings.Cut(strings.TrimRight(line, ",\n"), "…")
		Contains(t, grant, shown)
	}
}

// followFirstGrant runs a README's steps in a folder, on a free port, and returns what the reader then sees.
func followFirstGrant(t *testing.T, readme, dir string) string {
	sh := newShell(t, []string{"IDP_LISTEN=127.0.0.1:0"})
	sh.dir = dir
	steps := blocks(t, readme, "Get a first grant", "sh")
	p := &Process{IdP: &IdP{T: t, Log: &Buffer{}}}
	var addr string
	p.Issuer, addr = p.Launch(sh.command("exec " + strings.TrimSpace(steps[0]) + " --json"))
	p.Addr = func() string { return addr }
	p.Connect()

	tr := startTrial(t, sh.command(steps[1]))
	page := p.Visitor("").Open(tr.page).Follow("Create an account").Press("Create account", "email", "ada@example.com", "password", Password)
	tr.follow(p.IdP, page.Press("Allow"))
	output := tr.result(0)
	Contains(t, output, `"aud": "https://shop.example"`)
	return strings.ReplaceAll(output, p.Issuer, "http://localhost:8080")
}
