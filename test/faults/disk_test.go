package faults_test

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
)

// smallDisk mounts a file system of 24 MiB, in a namespace of its own, until the test ends.
func smallDisk(t *testing.T) string {
	dir := t.TempDir()
	holder := exec.CommandContext(t.Context(), "unshare", "-rm", "sh", "-c", `mount -t tmpfs -o size=24m disk "$0" && echo && exec sleep 1d`, dir)
	stdout := Must(holder.StdoutPipe())
	if holder.Start() == nil {
		t.Cleanup(func() { holder.Wait() }) //nolint:errcheck // The test's context has killed it.
	}
	if _, err := stdout.Read(make([]byte, 1)); err != nil {
		t.Skip("this system lets no test mount a file system")
	}
	return fmt.Sprintf("/proc/%d/root%s", holder.Process.Pid, dir)
}

func TestFullDiskConfirmsNothingAndRecovers(t *testing.T) {
	data := DataAt(t, "")
	data.Dir = smallDisk(t)
	p := Spawn(t, WithKeys(t, data))
	s := p.Scene()
	l := newLedger(p.IdP, 4)
	filler := filepath.Join(data.Dir, "filler")
	for round := range Long(1, 10) {
		Equal(t, "the disk is full", errors.Is(os.WriteFile(filler, make([]byte, 24<<20), 0o600), syscall.ENOSPC), true)
		seen := len(p.Log.String())
		l.during(func() {
			Eventually(t, func() (bool, string) {
				return strings.Count(p.Log.String()[seen:], "no space left on device") > 20, "writes still succeed"
			})
		})
		s.Exchange(s.A).OK() // It writes nothing.
		Run(t, Command(t, p.Data, "backup", filepath.Join(t.TempDir(), "backup")))
		Check(t, os.Remove(filler))
		if round%2 == 1 {
			p.Kill()
			p.Respawn()
		}
		l.audit()
	}
}

func TestReadOnlyFolderStopsTheStart(t *testing.T) {
	for _, data := range []server.Data{DataAt(t, ""), WithKeys(t, DataAt(t, ""))} {
		Check(t, os.WriteFile(filepath.Join(data.Dir, "notes"), nil, 0o400))
		Check(t, os.Chmod(filepath.Dir(data.Dir), 0o755))
		os.Chmod(data.StoreFile(), 0o444) //nolint:errcheck // One of the two has no store.
		Check(t, os.Chmod(data.Dir, 0o555))
		cmd := Unprivileged(Command(t, data, "serve", "--listen", "127.0.0.1:0"), data.Dir)
		Contains(t, Fails(t, 1, cmd), data.StoreFile(), "permission denied")
		Check(t, os.Chmod(data.Dir, 0o700))
	}
}

func TestDamagedStoreStopsTheStartAndIsLeftAlone(t *testing.T) {
	p := Spawn(t, DataAt(t, "")) // Its master key is outside the folder.
	p.Scene()
	p.Stop()
	file := p.Data.StoreFile()
	start := func() string { return Fails(t, 1, Command(t, p.Data, "serve", "--listen", "127.0.0.1:0")) }
	whole := bytes.TrimRight(Must(os.ReadFile(file)), "\x00")
	for name, content := range map[string][]byte{
		"empty": {}, "a few bytes": whole[:100], "half": whole[:len(whole)/2], "zeros": make([]byte, len(whole)),
		"text": bytes.Repeat([]byte("not a store\n"), 9000), "only its head": append(whole[:8192:8192], make([]byte, 1<<20)...),
	} {
		Check(t, os.WriteFile(file, content, 0o600))
		Contains(t, name+": "+start(), "damaged", "backup")
		Equal(t, name+" is untouched", bytes.Equal(Must(os.ReadFile(file)), content), true)
	}
	Check(t, os.Remove(file))
	Contains(t, start(), "is missing")
}

// A block could have been overwritten anywhere. Whatever the server can still answer must be right.
func TestOverwrittenBytesGiveNoWrongGrant(t *testing.T) {
	p := Spawn(t, WithKeys(t, DataAt(t, "")))
	s := p.Scene()
	s.Buyer.Approve(s.Exchange(s.B).Approval())
	s.Buyer.Withdraw(s.B)
	p.Kill() // So that the withdrawal is the last commit.
	file := p.Data.StoreFile()
	random := rand.New(rand.NewPCG(1, 2))
	refusals := 0
	whole := Must(os.ReadFile(file))
	used := len(bytes.TrimRight(whole, "\x00"))
	// Both of bbolt's meta pages come first: losing the newer one would undo the last commit.
	places := []int{20, 4096 + 20}
	for range Long(40, 1000) {
		places = append(places, random.IntN(used-512))
	}
	for _, at := range places {
		damaged := bytes.Clone(whole[:used+4096])
		for i := range 1 << random.IntN(10) {
			damaged[at+i] ^= byte(1 + random.IntN(255))
		}
		Check(t, os.WriteFile(file, damaged, 0o600))
		opened, err := server.Open(t.Context(), server.Config{Data: p.Data})
		if err != nil {
			Contains(t, err.Error(), "damaged")
			refusals++
			continue
		}
		request := httptest.NewRequestWithContext(t.Context(), "POST", "/oauth/token", strings.NewReader(ExchangeForm(s.Tokens.Access(), s.B.Issuer).Encode()))
		request.Header = http.Header{"Content-Type": {"application/x-www-form-urlencoded"}, "Authorization": {Basic(s.Platform.ID, s.Platform.Secret)}}
		reply := httptest.NewRecorder()
		opened.ServeHTTP(reply, request)
		Lacks(t, fmt.Sprint("damage at ", at, ": ", reply.Body), `"access_token"`)
		Check(t, opened.Close())
	}
	Equal(t, "some damage stopped the start", refusals > 0, true)
}

func TestEmptyDatabaseBesideAStoreIsRefused(t *testing.T) {
	data := WithKeys(t, DataAt(t, ""))
	data.Database = Database(t)
	Contains(t, Fails(t, 1, Command(t, data, "keys", "list")), "the database is empty", "idp restore")
	data.Dir = t.TempDir()
	Contains(t, Fails(t, 0, Command(t, data, "platform", "add", "--name", "Scout")), "making a new, empty store")
}

func TestLimitedAddressSpaceIsNotDamage(t *testing.T) {
	p := Spawn(t, WithKeys(t, DataAt(t, "")))
	s := p.Scene()
	p.Stop()
	limited := func(bytes int) *exec.Cmd {
		cmd := Command(t, p.Data, "serve", "--json", "--listen", p.Addr())
		cmd.Path = Tool(t, "prlimit")
		cmd.Args = append([]string{"prlimit", fmt.Sprint("--as=", bytes)}, cmd.Args...)
		return cmd
	}
	p.Launch(limited(16_000_000 << 10))
	s.Exchange(s.A).OK()
	s.Buyer.Withdraw(s.A)
	p.Stop()

	Check(t, os.Truncate(p.Data.StoreFile(), 20<<30)) // Sparse, and too large for any map.
	refusal := Fails(t, 1, limited(16_000_000<<10))
	Contains(t, refusal, "limit on address space")
	Lacks(t, refusal, "damaged", "restore")
}
