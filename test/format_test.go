package test_test

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"io"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
)

// Each testdata/format-N holds one deployment, with a record in every table, as
// the first release of that format wrote it. The files never change.

// known is what the deployment's users held when it was saved.
type known struct {
	MasterKey, Issuer, ClientID, ClientSecret, Refresh, Seed, Sub, Kid string
	Saved                                                              time.Time
	// These are known from format 2 on.
	HostedIssuer, HostedRefresh string
}

func unzip(file string) []byte {
	return Must(io.ReadAll(Must(gzip.NewReader(bytes.NewReader(Must(os.ReadFile(file)))))))
}

// holdsEveryRecord ends the test unless each record of an old backup is in a new one, with all its fields.
func holdsEveryRecord(t *testing.T, file, oldFile string) {
	now := records(t, file)
	for line := range strings.Lines(records(t, oldFile)) {
		if !strings.Contains(line, `"name":"format"`) {
			Contains(t, now, strings.TrimSuffix(line, "}}\n")) // New fields come last.
		}
	}
}

func TestFormat1OpensWhole(t *testing.T) { checkOpensWhole(t, "testdata/format-1/") }
func TestFormat2OpensWhole(t *testing.T) { checkOpensWhole(t, "testdata/format-2/") }

func checkOpensWhole(t *testing.T, dir string) {
	var k known
	Check(t, json.Unmarshal(Must(os.ReadFile(dir+"known.json")), &k))
	restore := func(t *testing.T, d server.Data) {
		Must(d.Restore(t.Context(), bytes.NewReader(Must(os.ReadFile(dir+"idp.backup")))))
	}
	for name, c := range map[string]struct {
		postgres bool
		fill     func(*testing.T, server.Data)
	}{
		"bbolt": {false, func(t *testing.T, d server.Data) {
			Check(t, os.WriteFile(d.StoreFile(), unzip(dir+"idp.db.gz"), 0o600))
		}},
		"dump":              {true, func(t *testing.T, d server.Data) { Check(t, Exec(d.Database, string(unzip(dir+"dump.sql.gz")))) }},
		"backup into bbolt": {false, restore}, "backup into PostgreSQL": {true, restore},
	} {
		t.Run(name, func(t *testing.T) {
			data := server.Data{Dir: t.TempDir(), MasterKey: k.MasterKey, Now: func() time.Time { return k.Saved }}
			if c.postgres {
				data.Database = Database(t)
			}
			c.fill(t, data)
			store := Must(data.OpenStore(t.Context()))
			copied := filepath.Join(t.TempDir(), "backup")
			file := Must(os.Create(copied))
			Check(t, errors.Join(store.Backup(t.Context(), file), file.Close(), store.Close()))
			holdsEveryRecord(t, copied, dir+"idp.backup")

			idp := Start(t, func(c *server.Config) {
				c.Data = data
				c.Issuer = k.Issuer
			})
			platform := &Platform{IdP: idp, ID: k.ClientID, Secret: k.ClientSecret}
			token := platform.Refresh(k.Refresh).OK().Access()
			grant := platform.Exchange(token, "https://a.example").OK().Access()
			Equal(t, "sub and kid", []any{Claims(grant)["sub"], Header(grant)["kid"]}, []any{k.Sub, k.Kid})
			platform.Exchange(token, "https://b.example").Approval()
			platform.Exchange(token, "https://c.example").Refused(400, "access_denied")
			if k.HostedIssuer != "" {
				platform.At(Operate[admin.Business](idp, "GET", "/businesses/"+url.PathEscape(k.HostedIssuer), nil)).Refresh(k.HostedRefresh).OK()
			}
			code := Must(totp.GenerateCode(k.Seed, k.Saved))
			idp.Visitor("ada@example.com").SignIn(Password).Press("Continue", "code", code).Says("Alder Books")
		})
	}
}
