package test_test

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/idptest"
)

const module = "github.com/ucpidp/ucp-idp/"

// layers lists packages from the top. None may import one on its own layer or above.
var layers = [][]string{
	{"internal/cli"},
	{"internal/server"},
	{"internal/console"},
	{"op", "web", "internal/admin"},
	{"consent", "internal/account", "internal/registry"},
	{"keys"},
	{"storage"},
}

func dependencies(t *testing.T, packages string) (own, foreign []string) {
	list := exec.CommandContext(t.Context(), "go", "list", "-deps", "-f", "{{if not .Standard}}{{.ImportPath}}{{end}}", module+packages)
	for path := range strings.FieldsSeq(Run(t, list)) {
		if inside, ok := strings.CutPrefix(path, module); ok {
			own = append(own, inside)
		} else {
			foreign = append(foreign, path)
		}
	}
	return own, foreign
}

func TestImportsPointOneWay(t *testing.T) {
	for i, layer := range layers {
		forbidden := slices.Concat(layers[:i+1]...)
		for _, pkg := range layer {
			own, _ := dependencies(t, pkg)
			for _, dep := range own {
				if dep != pkg && slices.Contains(forbidden, dep) {
					t.Errorf("%s depends on %s", pkg, dep)
				}
			}
		}
	}
}

func TestUCPLibraryStandsAlone(t *testing.T) {
	own, foreign := dependencies(t, "ucp/...")
	for _, dep := range slices.Concat(own, foreign) {
		if !regexp.MustCompile(`^(ucp|github.com/go-jose/|golang.org/x/(oauth2|sync))`).MatchString(dep) {
			t.Errorf("ucp depends on %s", dep)
		}
	}
}

// Whoever adds a place that signs must show that what it signs cannot pass as a grant.
func TestOnlyKnownPlacesSign(t *testing.T) {
	var signers []string
	own, _ := dependencies(t, "cmd/idp")
	for _, pkg := range own {
		for _, file := range Must(filepath.Glob(filepath.Join(Root(), pkg, "*.go"))) {
			for range bytes.Count(Must(os.ReadFile(file)), []byte("keys.Type")) {
				signers = append(signers, pkg+"/"+filepath.Base(file))
			}
		}
	}
	slices.Sort(signers)
	Equal(t, "files that sign", signers, []string{"internal/signals/send.go", "op/grant.go", "op/tokens.go"})
}
