package idptest

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
)

// Blocks returns a document's code blocks of one language, under the heading that starts with these words.
func Blocks(t *testing.T, file, heading, language string) (found []string) {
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

// A Shell runs a document's commands one block at a time, as a reader's terminal does.
type Shell struct {
	t        *testing.T
	Dir      string
	env      []string
	Replacer *strings.Replacer
}

// NewShell returns a shell in a new folder, with idp on its path. It replaces strings, given in pairs, in every block.
func NewShell(t *testing.T, env []string, replace ...string) *Shell {
	for _, tool := range []string{"bash", "curl", "jq", "openssl"} {
		if _, err := exec.LookPath(tool); err != nil {
			Skip(t, tool)
		}
	}
	path := "PATH=" + filepath.Dir(Binary()) + string(os.PathListSeparator) + os.Getenv("PATH")
	return &Shell{t, t.TempDir(), slices.Concat(os.Environ(), env, []string{path}), strings.NewReplacer(replace...)}
}

// Command returns the command for a block, which sees the variables of earlier ones.
func (sh *Shell) Command(block string) *exec.Cmd {
	script := "set -aeo pipefail; touch .vars; . ./.vars 2>/dev/null\n" + sh.Replacer.Replace(block) + "\nexport -p >.vars"
	cmd := exec.CommandContext(sh.t.Context(), "bash", "-c", script)
	cmd.Dir = sh.Dir
	cmd.Env = sh.env
	cmd.WaitDelay = time.Second
	return cmd
}

// Run runs a block that must succeed, types a line into it, and returns its output.
func (sh *Shell) Run(block, typed string) string {
	sh.t.Helper()
	cmd := sh.Command(block)
	cmd.Stdin = strings.NewReader(typed + "\n")
	return Run(sh.t, cmd)
}
