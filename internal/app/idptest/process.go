package idptest

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/ucpidp/ucp-idp/internal/app/control"
	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
)

var atExit struct {
	sync.Mutex
	cleanups []func()
}

// AtExit has [Main] clean up something that a package's tests share.
func AtExit(cleanup func()) {
	atExit.Lock()
	defer atExit.Unlock()
	atExit.cleanups = append(atExit.cleanups, cleanup)
}

// Main runs a package's tests, and then cleans up what they shared.
func Main(m *testing.M) {
	m.Run()
	for _, cleanup := range atExit.cleanups {
		cleanup()
	}
}

// SlowMain is [Main] for a package that `go test -short` leaves out as a whole.
func SlowMain(m *testing.M) {
	flag.Parse()
	if !testing.Short() {
		Main(m)
	}
}

// Root returns the repository's folder.
func Root() string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(file, "..", "..", "..", "..")
}

// Binary builds idp, once, and returns its path.
var Binary = sync.OnceValue(func() string {
	dir := Must(os.MkdirTemp("", "idp-binary"))
	AtExit(func() { os.RemoveAll(dir) })
	Must(0, os.Chmod(dir, 0o755)) // Some tests run it as another user.
	build := exec.CommandContext(context.Background(), "go", "build", "-o", dir, "./cmd/idp")
	build.Dir = Root()
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if out, err := build.CombinedOutput(); err != nil {
		panic(fmt.Sprintf("%v: %s", err, out))
	}
	return filepath.Join(dir, "idp")
})

// Command returns an idp command for a deployment.
func Command(t testing.TB, data server.Data, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(t.Context(), Binary(), args...)
	ofTheSuite := func(variable string) bool { return strings.HasPrefix(variable, "IDP_") }
	cmd.Env = append(slices.DeleteFunc(os.Environ(), ofTheSuite), "IDP_DATA="+data.Dir, "IDP_MASTER_KEY="+data.MasterKey, "IDP_DATABASE="+data.Database)
	return cmd
}

// Run runs a command that must succeed, and returns its standard output.
func Run(t testing.TB, cmd *exec.Cmd) string {
	t.Helper()
	var stderr Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s\n%s", cmd.Args, err, out, stderr.String())
	}
	return string(out)
}

// Fails runs a command that must exit with this code, and returns all its output.
func Fails(t testing.TB, code int, cmd *exec.Cmd) string {
	t.Helper()
	out, err := cmd.CombinedOutput()
	if cmd.ProcessState.ExitCode() != code {
		t.Fatalf("%v: got %v, want exit code %d\n%s", cmd.Args, err, code, out)
	}
	return string(out)
}

// A Process is the built binary, serving.
type Process struct {
	*IdP
	Data server.Data
	Cmd  *exec.Cmd
	args []string
}

// Spawn runs `idp serve` on a free loopback port until the test ends.
func Spawn(t testing.TB, data server.Data, args ...string) *Process {
	t.Helper()
	return spawn(t, Binary(), data, args)
}

// SpawnReleased is Spawn for the last release. After a Respawn, the process is of this one.
func SpawnReleased(t testing.TB, data server.Data, args ...string) *Process {
	t.Helper()
	return spawn(t, ReleasedBinary(t), data, args)
}

func spawn(t testing.TB, binary string, data server.Data, args []string) *Process {
	t.Helper()
	p := &Process{IdP: &IdP{T: t, Log: &Buffer{}}, Data: data, args: args}
	showErrorsOnFailure(t, p.Log)
	p.Admin = admin.LocalClient(func(ctx context.Context) (net.Conn, error) { return control.Dial(ctx, p.Data.Dir) })
	cmd := Command(t, data, append([]string{"serve", "--json", "--listen", "127.0.0.1:0"}, args...)...)
	cmd.Path = binary
	var addr string
	p.Issuer, addr = p.Launch(cmd)
	p.Addr = func() string { return addr }
	p.Connect()
	return p
}

// Long returns long under `make soak`, and otherwise short.
func Long[T any](short, long T) T {
	if os.Getenv("IDP_TEST_SOAK") != "" {
		return long
	}
	return short
}

// Respawn starts a process that has ended again, on the same address.
func (p *Process) Respawn() {
	p.T.Helper()
	p.Launch(Command(p.T, p.Data, append([]string{"serve", "--json", "--listen", p.Addr()}, p.args...)...))
}

// Launch starts a command that serves with --json, and waits until it is ready.
func (p *Process) Launch(cmd *exec.Cmd) (issuer, addr string) {
	p.T.Helper()
	p.Cmd = cmd
	cmd.Stderr = p.Log
	stdout := Must(cmd.StdoutPipe())
	Check(p.T, cmd.Start())
	p.T.Cleanup(func() { cmd.Wait() }) //nolint:errcheck // The test's context has killed it.
	var greeting struct{ Issuer, Listen string }
	if err := json.NewDecoder(stdout).Decode(&greeting); err != nil {
		p.T.Fatalf("the server did not start: %v\n%s", cmd.Wait(), p.Log)
	}
	return greeting.Issuer, greeting.Listen
}

// Stop asks the process to stop, and ends the test unless it exits 0.
func (p *Process) Stop() {
	p.T.Helper()
	p.HTTP.CloseIdleConnections()
	Check(p.T, p.Cmd.Process.Signal(syscall.SIGTERM))
	Check(p.T, p.Cmd.Wait())
}

// Kill ends the process without warning.
func (p *Process) Kill() {
	Check(p.T, p.Cmd.Process.Kill())
	p.Cmd.Wait() //nolint:errcheck // It was killed.
	p.HTTP.CloseIdleConnections()
}

// Node returns a command that runs a script with the repository's npm packages.
func Node(t testing.TB, args ...string) *exec.Cmd {
	t.Helper()
	Slow(t)
	if _, err := exec.LookPath("node"); err != nil {
		Skip(t, "Node.js")
	}
	if _, err := os.Stat(filepath.Join(Root(), "node_modules", "openid-client")); err != nil {
		Skip(t, "the npm packages")
	}
	cmd := exec.CommandContext(t.Context(), "node", args...)
	cmd.Dir = Root()
	return cmd
}

// Tool finds a program that `make test` installs, also where Debian keeps it off a user's PATH.
func Tool(t testing.TB, name string) string {
	t.Helper()
	path := findTool(name)
	if path == "" {
		Skip(t, name)
	}
	return path
}

func findTool(name string) string {
	versions, _ := filepath.Glob("/usr/lib/postgresql/*/bin/" + name) // The pattern is well formed.
	for _, candidate := range append(versions, name, "/usr/sbin/"+name) {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	return ""
}

// Daemon runs somebody else's server until the test ends, and waits until it listens.
func Daemon(t testing.TB, cmd *exec.Cmd, addr string) {
	t.Helper()
	var log Buffer
	cmd.Stdout = &log
	cmd.Stderr = &log
	Check(t, cmd.Start())
	t.Cleanup(func() { cmd.Wait() }) //nolint:errcheck // The test's context has killed it.
	Eventually(t, func() (bool, string) {
		conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", addr)
		return err == nil && conn.Close() == nil, log.String()
	})
}
