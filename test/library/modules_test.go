package library_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
)

const module = "github.com/ucpidp/ucp-idp"

// modulesFor returns the modules in the go.sum of a program that imports one package of the library.
func modulesFor(t *testing.T, pkg string) (modules []string) {
	dir := t.TempDir()
	for name, content := range map[string]string{
		"go.mod":  "module shop\ngo 1.26.0\nrequire " + module + " v0.0.0\nreplace " + module + " => " + Root() + "\n",
		"main.go": "package main\nimport _ \"" + module + "/" + pkg + "\"\nfunc main() {}\n",
		"go.sum":  string(Must(os.ReadFile(filepath.Join(Root(), "go.sum")))),
	} {
		Check(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
	}
	tidy := exec.CommandContext(t.Context(), "go", "mod", "tidy")
	tidy.Dir = dir
	tidy.Env = append(os.Environ(), "GOPROXY=off")
	Run(t, tidy)
	for line := range strings.Lines(string(Must(os.ReadFile(filepath.Join(dir, "go.sum"))))) {
		modules = append(modules, strings.Fields(line)[0])
	}
	return slices.Compact(modules)
}

func TestImportingTheLibraryAddsFewModules(t *testing.T) {
	Equal(t, "a business's", modulesFor(t, "ucp/business"), []string{"github.com/go-jose/go-jose/v4"})
	Equal(t, "a platform's", modulesFor(t, "ucp/platform"), []string{"github.com/go-jose/go-jose/v4", "golang.org/x/oauth2"})
}
