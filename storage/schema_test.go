package storage_test

import (
	"fmt"
	"os"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/storage"
)

// The schema of a released format never changes. An index or a field that is
// added needs a higher format, a migration, and a file of its own here.
func TestSchemaIsThatOfItsFormat(t *testing.T) {
	var described strings.Builder
	for _, table := range storage.Tables() {
		named := func(columns []int) (names []string) {
			for _, i := range columns {
				names = append(names, table.Columns[i])
			}
			return names
		}
		fmt.Fprintln(&described, table.Name, "key", named(table.Key), "indexes", named(table.Indexes), "columns", shapeOf(table.Type))
	}
	file := fmt.Sprintf("testdata/schema-%d.txt", storage.Format)
	if _, err := os.Stat(file); err != nil {
		Check(t, os.WriteFile(file, []byte(described.String()), 0o644))
		t.Fatalf("wrote %s for the new format; commit it", file)
	}
	Equal(t, "schema", described.String(), string(Must(os.ReadFile(file))))
}

func TestMissingColumnStopsTheStart(t *testing.T) {
	data := DataAt(t, Database(t))
	Check(t, Must(data.OpenStore(t.Context())).Close())
	conn := Must(pgx.Connect(t.Context(), data.Database))
	defer conn.Close(t.Context())
	Must(conn.Exec(t.Context(), "ALTER TABLE idp_consents DROP COLUMN claims"))
	_, err := data.OpenStore(t.Context())
	Contains(t, fmt.Sprint(err), "idp_consents has no column claims")
}

// A new table fails here until the scene fills it, and then until the recovery clears it.
func TestFirstProofClearsEveryTableThatSaysSo(t *testing.T) {
	s := NewScene(t)
	s.HoldBackgroundWork()
	buyer := s.Buyer.ID()
	s.Exchange(s.A).OK()
	s.Buyer.Open("/account/directory/" + string(s.B.ID)).Press("Block")
	Check(t, s.Store().AddTicket(t.Context(), &storage.Ticket{Digest: "proof", Purpose: "test", Buyer: buyer, Expires: s.Now().Add(time.Hour)}))
	Check(t, s.Store().AddManager(t.Context(), s.A.ID, buyer))
	s.Maintain()
	s.Advance(time.Second)
	before := BackupText(t, s.Store())

	Must(s.Store().RecoverAccount(t.Context(), "proof", func(a *storage.Account) (storage.ActivityKind, error) {
		a.Buyer.EmailVerified = true
		return "", nil
	}))
	s.Maintain()
	after := BackupText(t, s.Store())
	for _, name := range storage.TablesClearedByFirstProof() {
		var held []string
		for line := range strings.Lines(before) {
			if strings.HasPrefix(line, `{"table":"`+name+`"`) && strings.Contains(line, string(buyer)) {
				held = append(held, line)
			}
		}
		Equal(t, "the scene fills "+name, len(held) > 0, true)
		Lacks(t, after, held...)
	}
}

// shapeOf describes how a type is stored, down to the names of its innermost fields.
func shapeOf(t reflect.Type) string {
	switch {
	case t == reflect.TypeFor[time.Time]():
		return "time"
	case t.Kind() == reflect.Pointer:
		return shapeOf(t.Elem())
	case t.Kind() == reflect.Slice:
		return "[]" + shapeOf(t.Elem())
	case t.Kind() == reflect.Map:
		return "map:" + shapeOf(t.Elem())
	case t.Kind() != reflect.Struct:
		return t.Kind().String()
	}
	var fields []string
	for field := range t.Fields() {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		fields = append(fields, name+" "+shapeOf(field.Type))
	}
	return "{" + strings.Join(fields, ", ") + "}"
}
