package test_test

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
)

func TestCommands(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir: "testdata/script",
		Setup: func(env *testscript.Env) error {
			env.Setenv("PATH", filepath.Dir(Binary())+string(os.PathListSeparator)+env.Getenv("PATH"))
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			// exits CODE ARGS... runs idp and demands that exit code.
			"exits": func(ts *testscript.TestScript, _ bool, args []string) {
				exit, ok := errors.AsType[*exec.ExitError](ts.Exec("idp", args[1:]...))
				if !ok || strconv.Itoa(exit.ExitCode()) != args[0] {
					ts.Fatalf("got %v, want exit code %s", exit, args[0])
				}
			},
			// capture NAME PATTERN sets a variable to what the pattern's group matched in stdout.
			"capture": func(ts *testscript.TestScript, _ bool, args []string) {
				match := regexp.MustCompile(args[1]).FindStringSubmatch(ts.ReadFile("stdout"))
				if match == nil {
					ts.Fatalf("no match for %s", args[1])
				}
				ts.Setenv(args[0], match[1])
			},
		},
	})
}

func TestShellCompletesCommandsAndFlags(t *testing.T) {
	for line, want := range map[string]string{"idp busi": "business\n", "idp business manager a": "add\n", "idp platform rotate-secret --ov": "--overlap\n"} {
		script := `PATH=$1:$PATH; source <(idp completion bash); COMP_LINE=$2 $(complete -p idp | sed "s/.*-C '\(.*\)'.*/\1/")`
		Equal(t, line, Run(t, exec.CommandContext(t.Context(), "bash", "-c", script, "bash", filepath.Dir(Binary()), line)), want)
	}
}
