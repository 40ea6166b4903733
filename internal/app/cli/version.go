package cli

import (
	"cmp"
	"fmt"
	"runtime"
	"runtime/debug"
)

// version is set by the linker for a release archive.
var version string

func currentVersion() string {
	var module string
	if info, ok := debug.ReadBuildInfo(); ok {
		module = info.Main.Version
	}
	return cmp.Or(version, module, "(devel)")
}

func versionLine() string { return fmt.Sprintf("idp %s (%s)", currentVersion(), runtime.Version()) }

type versionCmd struct{}

func (versionCmd) Run(e *env) error {
	if e.JSON {
		return e.printJSON(map[string]string{"version": currentVersion(), "go": runtime.Version()})
	}
	_, err := fmt.Fprintln(e.stdout, versionLine())
	return err
}
