package test_test

import (
	"debug/buildinfo"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
)

func TestReleaseArchiveStandsOnItsOwn(t *testing.T) {
	Slow(t)
	out := t.TempDir()
	dist := exec.CommandContext(t.Context(), filepath.Join(Root(), "tools", "dist.sh"), out, "v9", runtime.GOOS+"/"+runtime.GOARCH)
	dist.Env = append(os.Environ(), "TRIMPATH=false") // It would compile every dependency a second time.
	Run(t, dist)
	dir := filepath.Join(out, "ucp-idp_v9_"+runtime.GOOS+"_"+runtime.GOARCH)
	Run(t, exec.CommandContext(t.Context(), "tar", "-C", out, "-xzf", dir+".tar.gz"))

	checkLinks(t, dir, "*.md", "docs/*.md")
	binary := filepath.Join(dir, "idp")
	Contains(t, Run(t, exec.CommandContext(t.Context(), binary, "version")), "v9")
	for _, linked := range Must(buildinfo.ReadFile(binary)).Deps {
		Contains(t, string(Must(os.ReadFile(filepath.Join(dir, "licenses", "INDEX.txt")))), linked.Path+" "+linked.Version)
		Equal(t, linked.Path+" has a licence", len(Must(os.ReadDir(filepath.Join(dir, "licenses", linked.Path)))) > 0, true)
	}
	followFirstGrant(t, "tools/archive-readme.md", dir)
}
