package test_test

import (
	"cmp"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
)

// isEmpty reports whether nothing has been made in a deployment's folder or database.
func isEmpty(t *testing.T, data server.Data) bool {
	tables := 0
	if data.Database != "" {
		conn := Must(pgx.Connect(t.Context(), data.Database))
		defer conn.Close(t.Context())
		Check(t, conn.QueryRow(t.Context(), "SELECT count(*) FROM pg_tables WHERE schemaname = 'public'").Scan(&tables))
	}
	return tables == 0 && len(Must(os.ReadDir(data.Dir))) == 0
}

func TestOnlyCommandsThatAddMakeAStore(t *testing.T) {
	data := EmptyData(t)
	data.MasterKey = ""
	file := save(t, "issuer,name\nhttps://a.example,Alder\n")
	for _, command := range []string{
		"keys list", "keys revoke x", "keys rotate", "keys rotate-master " + file + ".key", "backup " + file + ".backup",
		"admin link", "admin audit", "admin jobs", "admin token list", "admin token revoke x",
		"business show x", "business export", "business refresh", "business remove x", "business client list", "business application list",
		"platform disable x", "platform rotate-secret x", "buyer recover x", "buyer update x --operator",
	} {
		Contains(t, Fails(t, 1, Command(t, data, strings.Fields(command)...)), "there is no store at")
	}
	for _, kind := range []string{"business", "platform", "buyer"} {
		Equal(t, "list", Run(t, Command(t, data, kind, "list", "--json")), "[]\n")
		Contains(t, Fails(t, 0, Command(t, data, kind, "list")), "there is no store at")
	}
	Contains(t, Fails(t, 0, Command(t, data, "business", "import", file, "--dry-run")), "there is no store at", "line 2: add Alder")
	Equal(t, "nothing was made", isEmpty(t, data), true)

	said := Fails(t, 0, Command(t, data, "business", "import", file))
	Contains(t, said, "making a new, empty store at "+cmp.Or(strings.Split(strings.Replace(data.Database, "idp@", "", 1), "?")[0], data.StoreFile()), "a new master key at "+data.KeyFile())
	Lacks(t, Fails(t, 0, Command(t, data, "platform", "add", "--name", "Scout")), "new, empty")
	Contains(t, Fails(t, 0, Command(t, EmptyData(t), "platform", "add", "--name", "Scout")), "with the master key that was given")
}

func TestUntouchedStoreDoesNotBlockARestore(t *testing.T) {
	p := Spawn(t, NewData(t))
	s := p.Scene()
	file := filepath.Join(t.TempDir(), "backup")
	Run(t, Command(t, p.Data, "backup", file))
	p.Stop()

	stray := EmptyData(t)
	rightKey := stray.MasterKey
	stray.MasterKey = ""
	Spawn(t, stray, "--issuer", "https://typo.example").Stop()
	Contains(t, Fails(t, 1, Command(t, stray, "restore", file)), "give that with --master-key-file")
	stray.MasterKey = rightKey
	Run(t, Command(t, stray, "restore", file))
	Contains(t, Fails(t, 1, Command(t, stray, "restore", file)), "never overwrites")
	p.Data = stray
	p.Respawn()
	s.Exchange(s.A).OK()
}

func TestDatabaseMayBeSharedWithAnotherProgram(t *testing.T) {
	const others = `CREATE TABLE goose_db_version (id serial PRIMARY KEY, version_id bigint, is_applied boolean, tstamp timestamp);
		INSERT INTO goose_db_version (version_id, is_applied) VALUES (0, true), (1, true), (2, true), (3, true), (4, true)`
	database := Database(t)
	Check(t, Exec(database, others))
	p := Spawn(t, DataAt(t, database))
	s := p.Scene()
	p.Stop()
	p.Respawn()
	s.Exchange(s.A).OK()

	crowded := Database(t)
	Check(t, Exec(crowded, others+"; CREATE TABLE settings (id int); CREATE SCHEMA ours"))
	Contains(t, Fails(t, 1, Command(t, DataAt(t, crowded), "serve", "--listen", "0")), `"settings" already exists`, "search_path")
	Spawn(t, DataAt(t, crowded+"&search_path=ours")).Scene()
}

func TestFaultInTheDatabasesURLIsNamed(t *testing.T) {
	for query, cause := range map[string]string{
		"sslmode=verify-full&sslrootcert=/no/such/ca.pem":     "/no/such/ca.pem: no such file",
		"sslmode=verify-full&sslrootcert=" + save(t, "hello"): "sslrootcert holds no certificate",
		"sslmode=true":       "sslmode must be",
		"connect_timeout=5s": "a number of seconds",
	} {
		said := Fails(t, 1, Command(t, DataAt(t, "postgres://idp:s3cret@127.0.0.1:1/idp?"+query), "keys", "list"))
		Contains(t, said, cause)
		Lacks(t, said, "percent-encode", "s3cret")
	}
}
