package test_test

import (
	"debug/elf"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
)

// The image needs an engine. Its build command, entry point and health check do not.
func TestDockerfileCommandsWork(t *testing.T) {
	Slow(t)
	dockerfile := string(Must(os.ReadFile(filepath.Join(Root(), "Dockerfile"))))
	find := func(pattern string) string { return regexp.MustCompile(pattern).FindStringSubmatch(dockerfile)[1] }
	out := t.TempDir()
	command := func(parts ...string) *exec.Cmd {
		var args []string
		Check(t, json.Unmarshal([]byte("["+strings.Join(parts, ",")+"]"), &args))
		cmd := exec.CommandContext(t.Context(), filepath.Join(out, args[0]), args[1:]...)
		cmd.Env = []string{"IDP_DATA=" + filepath.Join(out, find(`IDP_DATA=(\S+)`)), "IDP_LISTEN=127.0.0.1:0", "IDP_JSON=true"}
		return cmd
	}

	// -trimpath would compile every dependency a second time.
	build := exec.CommandContext(t.Context(), "sh", "-c", strings.NewReplacer("/out", out, "-trimpath", "").Replace(find(`(?m)^RUN (.*go build.*)$`)))
	build.Dir = Root()
	Run(t, build)
	binary, err := elf.Open(filepath.Join(out, "idp"))
	if runtime.GOOS == "linux" {
		Check(t, err)
		Equal(t, "dynamic section", binary.Section(".dynamic"), nil)
		Check(t, binary.Close())
	}

	health := find(`HEALTHCHECK.* CMD \[(.*)\]`)
	Fails(t, 1, command(health))
	p := &Process{IdP: &IdP{T: t, Log: &Buffer{}}}
	p.Launch(command(find(`ENTRYPOINT \[(.*)\]`), find(`(?m)^CMD \[(.*)\]`)))
	Run(t, command(health))
	Equal(t, "user", find(`USER (\S+)`), "65532:65532")
}
