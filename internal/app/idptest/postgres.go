package idptest

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5"
)

// OnPostgres reports whether IDP_TEST_STORE has the suites run on PostgreSQL in place of bbolt.
func OnPostgres() bool { return os.Getenv("IDP_TEST_STORE") == "postgres" }

// A Cluster is a throw-away PostgreSQL on loopback.
type Cluster struct {
	Addr, dir string
	databases atomic.Int32
	settings  []string
	cmd       *exec.Cmd
}

// Unprivileged makes a command run as nobody if the tests run as root, and gives that user a folder.
func Unprivileged(cmd *exec.Cmd, dir string) *exec.Cmd {
	cmd.Dir = dir
	if os.Geteuid() == 0 {
		nobody := Must(user.Lookup("nobody"))
		uid := Must(strconv.Atoi(nobody.Uid))
		gid := Must(strconv.Atoi(nobody.Gid))
		Must(0, os.Chown(dir, uid, gid))
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}}
	}
	return cmd
}

// FreeAddr returns a loopback address for a program that cannot choose its own port.
func FreeAddr(t testing.TB) string {
	l := Listen(t)
	defer l.Close()
	return l.Addr().String()
}

// NewCluster starts a cluster that lasts until the test ends, with settings as name=value.
func NewCluster(t testing.TB, settings ...string) *Cluster {
	c := newCluster(t, settings)
	t.Cleanup(c.remove)
	return c
}

func newCluster(t testing.TB, settings []string) *Cluster {
	t.Helper()
	if !OnPostgres() {
		Slow(t)
	}
	initdb := Tool(t, "initdb")
	c := &Cluster{Addr: FreeAddr(t), dir: Must(os.MkdirTemp("", "idp-postgres")), settings: settings}
	Run(t, Unprivileged(exec.CommandContext(t.Context(), initdb, "-D", "data", "-U", "idp", "--auth=trust", "--no-sync", "-E", "UTF8", "--locale=C"), c.dir))
	c.Start(t)
	return c
}

// Start starts a cluster that is stopped, and waits until it takes connections.
func (c *Cluster) Start(t testing.TB) {
	t.Helper()
	_, port, _ := net.SplitHostPort(c.Addr)
	args := []string{"-D", "data", "-p", port, "-h", "127.0.0.1", "-k", ""}
	for _, setting := range c.settings {
		args = append(args, "-c", setting)
	}
	var log Buffer
	c.cmd = Unprivileged(exec.CommandContext(context.Background(), filepath.Join(filepath.Dir(findTool("initdb")), "postgres"), args...), c.dir)
	c.cmd.Stderr = &log
	Check(t, c.cmd.Start())
	Eventually(t, func() (bool, string) { return Exec(c.url("postgres"), "SELECT 1") == nil, log.String() })
}

// Crash stops the cluster at once, without a checkpoint.
func (c *Cluster) Crash() {
	if c.cmd.ProcessState == nil {
		Must(0, c.cmd.Process.Signal(syscall.SIGQUIT))
		c.cmd.Wait() //nolint:errcheck // It was told to quit.
	}
}

// Stop shuts the cluster down cleanly, after its standbys have received everything.
func (c *Cluster) Stop(t testing.TB) {
	Check(t, c.cmd.Process.Signal(syscall.SIGINT))
	Check(t, c.cmd.Wait())
}

// Standby starts a copy of the cluster that follows it.
func (c *Cluster) Standby(t testing.TB) *Cluster {
	standby := &Cluster{Addr: FreeAddr(t), dir: Must(os.MkdirTemp("", "idp-postgres")), settings: c.settings}
	backup := exec.CommandContext(t.Context(), Tool(t, "pg_basebackup"), "-d", c.url("postgres"), "-D", "data", "-R", "--checkpoint=fast", "--no-sync")
	Run(t, Unprivileged(backup, standby.dir))
	standby.Start(t)
	t.Cleanup(standby.remove)
	return standby
}

// Promote makes a standby a primary.
func (c *Cluster) Promote(t testing.TB) { Check(t, Exec(c.url("postgres"), "SELECT pg_promote()")) }

// StartAsStandby starts a stopped cluster as a standby that follows nobody, and so lags for ever.
func (c *Cluster) StartAsStandby(t testing.TB) {
	Check(t, os.WriteFile(filepath.Join(c.dir, "data", "standby.signal"), nil, 0o644))
	c.Start(t)
}

func (c *Cluster) remove() {
	c.Crash()
	os.RemoveAll(c.dir)
}

func (c *Cluster) url(database string) string {
	return "postgres://idp@" + c.Addr + "/" + database + "?sslmode=disable"
}

// Database makes an empty database, and returns its URL.
func (c *Cluster) Database(t testing.TB) string { return c.clone(t, "template0") }

func (c *Cluster) clone(t testing.TB, template string) string {
	name := fmt.Sprint("idp", c.databases.Add(1))
	Check(t, Exec(c.url("postgres"), "CREATE DATABASE "+name+" TEMPLATE "+template+" STRATEGY FILE_COPY"))
	return c.url(name)
}

// Exec runs SQL.
func Exec(url, sql string) error {
	ctx := context.Background()
	conn, err := pgx.Connect(ctx, url)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	_, err = conn.Exec(ctx, sql)
	return err
}

var shared struct {
	sync.Mutex
	*Cluster
}

// Database makes an empty database in the cluster that a package's tests share.
func Database(t testing.TB) string { return sharedCluster(t).Database(t) }

// migratedDatabase spares a test the migrations, and has the keys.
func migratedDatabase(t testing.TB) string { return sharedCluster(t).clone(t, "template1") }

// sharedCluster does not sync, and does not vacuum its hundreds of databases.
func sharedCluster(t testing.TB) *Cluster {
	t.Helper()
	shared.Lock()
	defer shared.Unlock()
	if shared.Cluster == nil {
		shared.Cluster = newCluster(t, []string{"fsync=off", "full_page_writes=off", "autovacuum=off", "max_connections=300"})
		AtExit(shared.remove)
		WithKeys(t, DataAt(t, shared.url("template1")))
	}
	return shared.Cluster
}
