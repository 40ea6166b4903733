package idptest

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
)

// Release is the commit of the last release.
const Release = "4f59e68"

var released struct {
	sync.Mutex
	source, binary string
}

// ReleasedSource returns a folder with the source of the last release.
func ReleasedSource(t testing.TB) string {
	t.Helper()
	Slow(t)
	released.Lock()
	defer released.Unlock()
	if released.source != "" {
		return released.source
	}
	archive, err := exec.CommandContext(t.Context(), "git", "-C", Root(), "archive", Release).Output()
	if err != nil {
		Skip(t, "git and the repository's history")
	}
	dir := Must(os.MkdirTemp("", "idp-release"))
	AtExit(func() { os.RemoveAll(dir) })
	unpack := exec.CommandContext(t.Context(), "tar", "-x", "-C", dir)
	unpack.Stdin = bytes.NewReader(archive)
	Run(t, unpack)
	released.source = dir
	return dir
}

// ReleasedBinary builds the last release's idp, once, and returns its path.
func ReleasedBinary(t testing.TB) string {
	t.Helper()
	source := ReleasedSource(t)
	released.Lock()
	defer released.Unlock()
	if released.binary == "" {
		build := exec.CommandContext(t.Context(), "go", "build", "-o", "idp", "./cmd/idp")
		build.Dir = source
		build.Env = append(os.Environ(), "CGO_ENABLED=0")
		Run(t, build)
		released.binary = filepath.Join(source, "idp")
	}
	return released.binary
}

// Released makes an idp command run the last release.
func Released(t testing.TB, cmd *exec.Cmd) *exec.Cmd {
	cmd.Path = ReleasedBinary(t)
	return cmd
}
