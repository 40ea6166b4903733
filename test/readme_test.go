package test_test

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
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

func (sh *shell) run(block, typed string) string {
	sh.t.Helper()
	script := "set -aeo pipefail; touch .vars; . ./.vars 2>/dev/null\n" + sh.replace.Replace(block) + "\nexport -p >.vars"
	cmd := exec.CommandContext(sh.t.Context(), "bash", "-c", script)
	cmd.Dir = sh.dir
	cmd.Env = sh.env
	cmd.Stdin = strings.NewReader(typed + "\n")
	return Run(sh.t, cmd)
}

func TestReadmeLeadsToAFirstGrant(t *testing.T) {
	p := Spawn(t, server.Data{Dir: t.TempDir()})
	sh := newShell(t, []string{"IDP_DATA=" + p.Data.Dir}, "http://localhost:8080", p.Issuer, "go run ./cmd/idp", "idp")
	steps := blocks(t, "README.md", "A first grant", "sh")

	address := regexp.MustCompile(`http\S+/oauth/authorize\S+`).FindString(sh.run(steps[0], ""))
	page := p.Visitor("").Open(address).Follow("Create an account").Press("Create account", "email", "ada@example.com", "password", Password)
	var reply struct {
		Grant string `json:"access_token"`
	}
	Check(t, json.Unmarshal([]byte(sh.run(steps[1], page.Press("Allow").URL.Query().Get("code"))), &reply))
	Equal(t, "aud", Claims(reply.Grant)["aud"], any("https://shop.example"))
}
