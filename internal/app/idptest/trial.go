package idptest

import (
	"os/exec"
	"regexp"
	"testing"
)

// A Trial is an `idp try` that waits for the buyer.
type Trial struct {
	t              *testing.T
	Cmd            *exec.Cmd
	stdout, Stderr Buffer
	// Page is where it sends the buyer.
	Page string
}

// StartTrial starts a command that runs idp try, and waits for the page that it prints.
func StartTrial(t *testing.T, cmd *exec.Cmd) *Trial {
	tr := &Trial{t: t, Cmd: cmd}
	cmd.Stdout = &tr.stdout
	cmd.Stderr = &tr.Stderr
	Check(t, cmd.Start())
	Eventually(t, func() (bool, string) {
		match := regexp.MustCompile(`\n  (http\S+)\n`).FindStringSubmatch(tr.Stderr.String())
		if match != nil {
			tr.Page = match[1]
		}
		return match != nil, tr.Stderr.String()
	})
	return tr
}

// Follow takes the redirect to the command's own listener, as the test's browser does not.
func (tr *Trial) Follow(idp *IdP, sentBack Page) {
	Contains(tr.t, idp.Get(sentBack.URL.String()).OK().Body, "close this tab")
}

// Result waits for the command to exit with this code, and returns its standard output.
func (tr *Trial) Result(code int) string {
	tr.t.Helper()
	err := tr.Cmd.Wait()
	if tr.Cmd.ProcessState.ExitCode() != code {
		tr.t.Fatalf("got %v, want exit code %d\n%s", err, code, tr.Stderr.String())
	}
	return tr.stdout.String()
}
