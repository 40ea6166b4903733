package test_test

import (
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
)

// internalType is a type that no other module can name, so it may move from one internal package to another.
var internalType = regexp.MustCompile(regexp.QuoteMeta(module) + `internal/[\w/]+\.`)

var changedType = regexp.MustCompile(`: changed from (.*) to (.*)$`)

func onlyMovesAnInternalType(change string) bool {
	types := changedType.FindStringSubmatch(internalType.ReplaceAllString(change, "internal."))
	return types != nil && types[1] == types[2] && strings.Contains(types[1], "internal.")
}

func TestExportedAPIKeepsAllOfTheLastRelease(t *testing.T) {
	Slow(t)
	run := func(dir, program string, args ...string) string {
		cmd := exec.CommandContext(t.Context(), program, args...)
		cmd.Dir = dir
		return strings.TrimSpace(Run(t, cmd))
	}
	apidiff := run(filepath.Join(Root(), "tools"), "go", "tool", "-n", "apidiff")
	released := filepath.Join(t.TempDir(), "released")
	modulePath := strings.TrimSuffix(module, "/")
	run(ReleasedSource(t), apidiff, "-m", "-w", released, modulePath)
	for change := range strings.Lines(run(Root(), apidiff, "-m", "-incompatible", released, modulePath)) {
		change = strings.TrimSpace(change)
		if !onlyMovesAnInternalType(change) {
			t.Errorf("this breaks programs written against %s: %s", Release, change)
		}
	}
}
