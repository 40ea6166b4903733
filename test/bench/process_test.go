package bench_test

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
)

// A process is a server under test. Its log goes to a file.
type process struct {
	Listen, Issuer, Token string
	cmd                   *exec.Cmd
	ready                 time.Duration
}

func start(b *testing.B, cmd *exec.Cmd) *process {
	log := Must(os.Create(filepath.Join(b.TempDir(), "log")))
	defer log.Close()
	cmd.Stderr = log
	p := &process{cmd: cmd}
	stdout := Must(cmd.StdoutPipe())
	began := time.Now()
	Check(b, cmd.Start())
	b.Cleanup(func() { cmd.Wait() }) //nolint:errcheck // The benchmark's context has killed it.
	if err := json.NewDecoder(stdout).Decode(p); err != nil {
		b.Fatalf("%s did not start: %s", cmd, Must(os.ReadFile(log.Name())))
	}
	p.ready = time.Since(began)
	p.signal(syscall.SIGSTOP)
	return p
}

func (p *process) signal(s syscall.Signal) { Must(0, p.cmd.Process.Signal(s)) }

// run lets the process run for fn alone, so that its background work counts against no other.
func (p *process) run(fn func() result) result {
	p.signal(syscall.SIGCONT)
	defer p.signal(syscall.SIGSTOP)
	return p.watch(fn)
}

// watch adds to fn's result the most memory that the process had meanwhile.
func (p *process) watch(fn func() result) result {
	done := make(chan struct{})
	peak := make(chan float64, 1)
	go func() {
		for most, ticks := 0.0, time.Tick(100*time.Millisecond); ; most = max(most, p.memory()) {
			select {
			case <-ticks:
			case <-done:
				peak <- most
				return
			}
		}
	}()
	r := fn()
	close(done)
	r.memory = <-peak
	return r
}

// memory returns the megabytes that are resident and not a mapped file.
func (p *process) memory() float64 {
	status := Must(os.ReadFile(fmt.Sprintf("/proc/%d/status", p.cmd.Process.Pid)))
	return float64(Must(strconv.Atoi(string(regexp.MustCompile(`RssAnon:\s*(\d+)`).FindSubmatch(status)[1])))) * 1024 / 1e6
}

// cpu returns the processor time that the process has used, in the program and in the kernel.
func (p *process) cpu() time.Duration {
	const tick, userField, systemField = 10 * time.Millisecond, 13, 14
	fields := strings.Fields(string(Must(os.ReadFile(fmt.Sprintf("/proc/%d/stat", p.cmd.Process.Pid)))))
	return tick * time.Duration(Must(strconv.Atoi(fields[userField]))+Must(strconv.Atoi(fields[systemField])))
}

func build(b *testing.B, name string, args ...string) *process {
	binary := filepath.Join(b.TempDir(), name)
	Run(b, exec.CommandContext(b.Context(), "go", "build", "-o", binary, "./"+name))
	return start(b, exec.CommandContext(b.Context(), binary, args...))
}
