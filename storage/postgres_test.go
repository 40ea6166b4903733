package storage_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/storage"
)

// A field without a column would be dropped without a word.
func TestEveryFieldHasAColumnAndEveryIndexExists(t *testing.T) {
	url := Database(t)
	for _, err := range Race(5, func(int) error { // As replicas that start at once.
		s, err := storage.Open(t.Context(), storage.Options{URL: url})
		if err != nil {
			return err
		}
		return s.Close()
	}) {
		Check(t, err)
	}
	conn := Must(pgx.Connect(t.Context(), url))
	defer conn.Close(t.Context())
	names := func(sql, table string) []string {
		return Must(pgx.CollectRows(Must(conn.Query(t.Context(), sql, "idp_"+table)), pgx.RowTo[string]))
	}
	for _, table := range storage.Tables() {
		Equal(t, table.Name, names("SELECT column_name::text FROM information_schema.columns WHERE table_schema = 'public' AND table_name = $1 ORDER BY ordinal_position", table.Name), table.Columns)
		leading := names("SELECT attname::text FROM pg_index JOIN pg_attribute ON attrelid = indrelid AND attnum = indkey[0] WHERE indrelid = $1::text::regclass", table.Name)
		for _, column := range table.Indexes {
			Equal(t, table.Name+" has an index on "+table.Columns[column], slices.Contains(leading, table.Columns[column]), true)
		}
	}

}

func TestLaterMigrationShutsThisReleaseOut(t *testing.T) {
	w := worldIn(t, WithKeys(t, DataAt(t, Database(t))))
	Check(t, Exec(w.data.Database, fmt.Sprintf("ALTER VIEW idp_format_%d RENAME TO idp_format_99", storage.Format)))
	_, exchangeErr := w.LoadExchange(t.Context(), storage.ExchangeQuery{})
	for _, err := range []error{exchangeErr, w.Ping(t.Context()), w.EndSession(t.Context(), "session")} {
		Contains(t, fmt.Sprint(err), "unavailable", "run a newer idp")
	}
	_, err := w.data.OpenStore(t.Context())
	Contains(t, fmt.Sprint(err), "has format 99")
}

func TestOneReplicaSweepsAndABrokenTableSparesTheRest(t *testing.T) {
	data := DataAt(t, Database(t))
	store := Must(data.OpenStore(t.Context()))
	defer func() { Check(t, store.Close()) }()
	Check(t, store.AddTicket(t.Context(), &storage.Ticket{Digest: "expired", Purpose: "test", Expires: time.Now().Add(-time.Hour)}))
	Must(store.ClaimReply(t.Context(), "sweep", time.Hour))
	Check(t, store.Sweep(t.Context()))
	Contains(t, BackupText(t, store), "expired")

	Check(t, store.KeepReply(t.Context(), "sweep", "", 0))
	Check(t, Exec(data.Database, "ALTER TABLE idp_sessions RENAME TO away"))
	Contains(t, fmt.Sprint(store.Sweep(t.Context())), "sessions: ")
	Check(t, Exec(data.Database, "ALTER TABLE away RENAME TO idp_sessions"))
	Lacks(t, BackupText(t, store), "expired", `"sweep"`)
}
