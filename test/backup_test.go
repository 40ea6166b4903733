package test_test

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/keys"
)

// records returns a backup's lines, without those that a backup or a restore changes.
func records(t *testing.T, file string) string {
	text := string(unzip(file))
	kept := regexp.MustCompile(`(?m)^(\{"backup"|\{"records"|.*"name":"(replay_horizon|clock)"|.*"action":"backup").*\n`).ReplaceAllString(text, "")
	Contains(t, kept, `"table":"settings"`)
	return kept
}

func backUp(t *testing.T, data server.Data) string {
	t.Helper()
	file := filepath.Join(t.TempDir(), "idp.backup")
	Contains(t, Fails(t, 0, Command(t, data, "backup", file)), "does not hold the master key")
	return file
}

func TestBackupMovesADeploymentToPostgreSQLAndBack(t *testing.T) {
	p := Spawn(t, WithKeys(t, DataAt(t, "")))
	s := p.Scene()
	s.Buyer.SetUpApp()
	before := s.Exchange(s.A).OK().Access()
	file := backUp(t, p.Data)
	Lacks(t, records(t, file), p.Data.MasterKey, s.Tokens.Refresh())
	Contains(t, Fails(t, 1, Command(t, p.Data, "backup", file)), "overwrites nothing")
	p.Stop()
	Contains(t, Fails(t, 1, Command(t, p.Data, "restore", file)), "never overwrites")

	for _, database := range []string{Database(t), ""} {
		p.Data = DataAt(t, database)
		Contains(t, Fails(t, 1, Command(t, p.Data, "backup", file+"2")), "there is no store")
		Contains(t, Fails(t, 0, Command(t, p.Data, "restore", file)), "is back")
		Equal(t, "records", records(t, backUp(t, p.Data)), records(t, file))
		p.Respawn()
		s.Tokens = s.Platform.Refresh(s.Tokens.Refresh()).OK()
		after := s.Exchange(s.A).OK().Access()
		Equal(t, "sub and kid", []any{Claims(after)["sub"], Header(after)["kid"]}, []any{Claims(before)["sub"], Header(before)["kid"]})
		s.Buyer.Open("/account").Says("Alder Books")
		p.Stop()
		file = backUp(t, p.Data)
		Contains(t, Fails(t, 1, Command(t, p.Data, "restore", file)), "never overwrites")
	}
}

func TestBadBackupIsRefusedByNameBeforeAnythingIsWritten(t *testing.T) {
	file := backUp(t, NewData(t))
	whole := Must(os.ReadFile(file))
	flipped := bytes.Clone(whole)
	flipped[len(flipped)-6] ^= 1
	target := server.Data{Dir: filepath.Join(t.TempDir(), "data"), MasterKey: keys.NewMaster().Encode()}
	for cause, contents := range map[string][][]byte{
		"truncated": {nil, whole[:len(whole)/2], whole[:len(whole)-1]}, "damaged": {flipped, []byte("issuer,name,site")},
		"not the one that this backup was sealed with": {whole},
	} {
		for _, content := range contents {
			Check(t, os.WriteFile(file, content, 0o600))
			Contains(t, Fails(t, 1, Command(t, target, "restore", file)), cause)
		}
	}
	_, err := os.Stat(target.Dir)
	Equal(t, "nothing was made", errors.Is(err, fs.ErrNotExist), true)
}

func TestDeletedAccountLeavesNothingThatNamesTheBuyer(t *testing.T) {
	p := Spawn(t, NewData(t))
	s := p.Scene()
	id := Operate[admin.Buyer](s.IdP, "GET", "/buyers/"+s.Buyer.Email, nil).ID
	s.Buyer.SetUpApp()
	s.Visitor(s.Buyer.Email).SignIn("wrong").SignIn(Password)
	s.Buyer.Open("/account/directory/" + string(s.Business("Cedar", "https://c.example").ID)).Press("Block")
	s.Exchange(s.B).Approval()
	s.Exchange(s.A).OK()
	p.Stop()
	p.Respawn()
	Contains(t, records(t, backUp(t, p.Data)), string(id), "ada@", "Ada Example")
	s.Buyer.Open("/account/profile/delete").Press("Delete it")
	p.Stop()
	Lacks(t, records(t, backUp(t, p.Data)), string(id), "ada@", "Ada Example")
}

func TestMasterKeyCanBeRotated(t *testing.T) {
	p := Spawn(t, NewData(t))
	s := p.Scene()
	file := filepath.Join(t.TempDir(), "new.key")
	app := s.Buyer.SetUpApp()
	sub := s.Exchange(s.A).Grant()["sub"]
	p.Stop()
	Run(t, Command(t, p.Data, "keys", "rotate-master", file))
	Contains(t, Fails(t, 1, Command(t, p.Data, "keys", "list")), "not the one")
	p.Data.MasterKey = string(Must(os.ReadFile(file)))
	p.Respawn()
	Equal(t, "sub", s.Exchange(s.A).Grant()["sub"], sub)
	code := Must(totp.GenerateCode(app.Seed, time.Now().Add(30*time.Second)))
	s.Visitor(s.Buyer.Email).SignIn(Password).Press("Continue", "code", code).At("/account")
}

func TestCompactNeedsAStoppedServerAndAFile(t *testing.T) {
	p := Spawn(t, WithKeys(t, DataAt(t, "")))
	s := p.Scene()
	Contains(t, Fails(t, 1, Command(t, p.Data, "compact")), "stop it first")
	p.Stop()
	Contains(t, Run(t, Command(t, p.Data, "compact")), "bytes_before", "bytes_after")
	p.Respawn()
	s.Exchange(s.A).OK()

	Contains(t, Fails(t, 1, Command(t, DataAt(t, ""), "compact")), "there is no store")
	Contains(t, Fails(t, 2, Command(t, DataAt(t, "postgres://127.0.0.1:1/idp"), "compact")), "VACUUM")
}

func TestBackupGoesThroughPipesAndACutOneIsRefused(t *testing.T) {
	t.Parallel()
	p := Spawn(t, NewData(t))
	s := p.Scene()
	Fails(t, 1, Command(t, p.Data, "backup", filepath.Join(t.TempDir(), "missing", "backup")))
	Contains(t, Fails(t, 0, Command(t, p.Data, "doctor")), "No backup")
	backup := Run(t, Command(t, p.Data, "backup", "-", "--json"))
	Contains(t, Fails(t, 0, Command(t, p.Data, "doctor")), "ok    backup")
	target := EmptyData(t)
	restore := func(stream string) *exec.Cmd {
		cmd := Command(t, target, "restore", "-")
		cmd.Stdin = strings.NewReader(stream)
		return cmd
	}
	for _, length := range []int{0, 20, len(backup) - 200, len(backup) - 1} {
		Contains(t, Fails(t, 1, restore(backup[:length])), "truncated")
		Fails(t, 1, Command(t, target, "keys", "list"))
	}
	Run(t, restore(backup))
	Contains(t, Fails(t, 1, restore(backup[:len(backup)-1])), "never overwrites")
	Contains(t, Run(t, Command(t, target, "explain", "--buyer", s.Buyer.Email, "--platform", s.Platform.ID, "--business", "a.example")), "grant", Read)
}
