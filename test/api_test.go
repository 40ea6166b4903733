package test_test

import (
	"flag"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
)

var update = flag.Bool("update", false, "add new names to testdata/api.txt, and rewrite docs/settings.md")

// The list only grows: a line that no longer holds is a change that breaks somebody's program.
func TestExportedAPIOnlyGrows(t *testing.T) {
	const file = "testdata/api.txt"
	promised := slices.Collect(strings.Lines(string(Must(os.ReadFile(file)))))
	present := exportedAPI(t)
	for _, line := range promised {
		if !slices.Contains(present, line) {
			t.Errorf("removed or changed: %s", line)
		}
	}
	if *update && !t.Failed() {
		Check(t, os.WriteFile(file, []byte(strings.Join(present, "")), 0o644))
		return
	}
	for _, line := range present {
		if !slices.Contains(promised, line) {
			t.Errorf("new, and for good once released; if it must be exported, run with -update: %s", line)
		}
	}
}

func exportedAPI(t *testing.T) (lines []string) {
	exports := map[string]string{}
	list := exec.CommandContext(t.Context(), "go", "list", "-deps", "-export", "-f", "{{.ImportPath}} {{.Export}}", module+"cmd/idp", module+"ucp/...")
	for line := range strings.Lines(Run(t, list)) {
		path, file, _ := strings.Cut(strings.TrimSpace(line), " ")
		exports[path] = file
	}
	packages := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(exports[path]) })
	for path := range exports {
		if name, ours := strings.CutPrefix(path, module); ours && !strings.Contains(name, "internal") {
			scope := Must(packages.Import(path)).Scope()
			for _, id := range slices.DeleteFunc(scope.Names(), func(id string) bool { return !token.IsExported(id) }) {
				for _, fact := range facts(scope.Lookup(id)) {
					lines = append(lines, name+"."+id+fact+"\n")
				}
			}
		}
	}
	slices.Sort(lines)
	return lines
}

// facts lists what a program can rely on. An interface is one fact, since a new method breaks its implementations.
func facts(object types.Object) (list []string) {
	text := func(t types.Type) string { return types.TypeString(t, (*types.Package).Name) }
	switch object := object.(type) {
	case *types.Const:
		return []string{" " + text(object.Type()) + " = " + object.Val().ExactString()}
	case *types.TypeName:
		shape := " " + text(object.Type().Underlying())
		if fields, ok := object.Type().Underlying().(*types.Struct); ok {
			shape = " struct"
			for field := range fields.Fields() {
				if field.Exported() {
					list = append(list, "."+field.Name()+" "+text(field.Type()))
				}
			}
		}
		for method := range types.NewMethodSet(types.NewPointer(object.Type())).Methods() {
			if method.Obj().Exported() {
				list = append(list, "."+method.Obj().Name()+" "+text(method.Type()))
			}
		}
		return append(list, shape)
	}
	return []string{" " + text(object.Type())}
}
