package test_test

import (
	"encoding/json"
	"os/exec"
	"slices"
	"strings"
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
)

const module = "github.com/ucpidp/ucp-idp/"

// layers lists folders from the top. A package may import from its own folder
// and from those on later lines, and from no other.
var layers = [][]string{
	{"cmd", "examples", "test"},
	{"internal/app"},
	{"op", "web", "internal/operator"},
	{"internal/ui"},
	{"consent", "internal/service"},
	{"keys"},
	{"storage"},
	{"internal/base"},
	{"ucp"},
}

// layerOf returns the folder that holds a package, and the folder's line in layers. That is -1 if there is none.
func layerOf(pkg string) (folder string, level int) {
	for level, folders := range layers {
		for _, folder := range folders {
			if pkg == folder || strings.HasPrefix(pkg, folder+"/") {
				return folder, level
			}
		}
	}
	return "", -1
}

type listedPackage struct {
	ImportPath   string
	Imports      []string
	TestImports  []string
	XTestImports []string
}

func listPackages(t *testing.T) (packages []listedPackage) {
	list := exec.CommandContext(t.Context(), "go", "list", "-json=ImportPath,Imports,TestImports,XTestImports", module+"...")
	decoder := json.NewDecoder(strings.NewReader(Run(t, list)))
	for decoder.More() {
		var p listedPackage
		Check(t, decoder.Decode(&p))
		packages = append(packages, p)
	}
	return packages
}

func TestEveryPackageImportsOnlyFromLowerLayers(t *testing.T) {
	for _, p := range listPackages(t) {
		name := strings.TrimPrefix(p.ImportPath, module)
		folder, level := layerOf(name)
		if level < 0 {
			t.Errorf("%s is in no layer", name)
			continue
		}
		// A test from outside a package may start the whole server. Those of ucp may
		// not, since their imports would end up in every merchant's go.sum.
		imports := slices.Concat(p.Imports, p.TestImports)
		if folder == "ucp" {
			imports = append(imports, p.XTestImports...)
		}
		for _, path := range imports {
			imported, ours := strings.CutPrefix(path, module)
			importedFolder, importedLevel := layerOf(imported)
			if ours && importedFolder != folder && importedLevel <= level {
				t.Errorf("%s imports %s, which is not in a lower layer", name, imported)
			}
		}
	}
}
