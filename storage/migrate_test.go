package storage_test

import (
	"bytes"
	"compress/gzip"
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/storage"
)

// oldBackup is one of format 1, in which each of n buyers has a consent that ends, a withdrawn one, and three grants.
func oldBackup(n int, now time.Time) *bytes.Buffer {
	at := func(d time.Duration) string { return now.Add(d).UTC().Format(time.RFC3339) }
	var lines []string
	add := func(table string, count int, record string) {
		for i := range count {
			record := strings.NewReplacer("NOW", at(0), "LATER", at(time.Hour), "#", fmt.Sprint(i)).Replace(record)
			lines = append(lines, fmt.Sprintf(`{"table":%q,"record":%s}`, table, record))
		}
	}
	add("settings", 1, `{"name":"format","value":"1"}`)
	add("businesses", 2, `{"id":"biz_#","issuer":"https://#.example","name":"Shop","listing":"#","created":"NOW"}`)
	add("clients", 1, `{"id":"plt_0","name":"Scout","created":"NOW"}`)
	add("buyers", n, `{"id":"buy_#","email":"#@example.com","email_key":"#@example.com","created":"NOW"}`)
	add("links", n, `{"buyer":"buy_#","client":"plt_0","created":"NOW"}`)
	add("consents", n, `{"buyer":"buy_#","client":"plt_0","business":"biz_0","given":"NOW","ends":"LATER"}`)
	add("consents", n, `{"buyer":"buy_#","client":"plt_0","business":"biz_1"}`)
	add("uses", n, `{"buyer":"buy_#","client":"plt_0","business":"biz_0","hour":"h","count":3,"last":"NOW","expires":"LATER"}`)
	add("jobs", 1, `{"subject":"buy_gone","id":"1","kind":"buyer.remove","initiator":"user","created":"NOW","progress":{"stage":5,"records":9}}`)
	var file bytes.Buffer
	zip := gzip.NewWriter(&file)
	fmt.Fprintf(zip, "%s\n%s\n{\"records\":%d}\n", `{"backup":"ucp-idp","format":1}`, strings.Join(lines, "\n"), len(lines))
	Must(0, zip.Close())
	return &file
}

func TestInterruptedMigrationGoesOnAndCountsNothingTwice(t *testing.T) {
	Slow(t)
	const buyers = 2500
	data := EmptyData(t)
	now := time.Now()
	opts := storage.Options{File: data.StoreFile(), URL: data.Database}
	Check(t, storage.RestoreUnmigrated(t.Context(), opts, oldBackup(buyers, now)))

	var store *storage.Store
	starts := 0
	for store == nil {
		starts++
		ctx, interrupt := context.WithCancel(t.Context())
		transactions := 0
		opts.Now = func() time.Time {
			transactions++
			if transactions == 5 {
				interrupt()
			}
			return now
		}
		store, _ = storage.Open(ctx, opts)
		interrupt()
		Equal(t, "it gets on", starts < 100, true)
	}
	defer store.Close() //nolint:errcheck // The test is over.
	Equal(t, "it was interrupted", starts > 2, true)
	Equal(t, "a job's progress", Must(store.Jobs(t.Context()))[0].Records, 0)
	text := BackupText(t, store)
	Equal(t, "refusals", strings.Count(text, `"table":"refusals"`), buyers)
	Equal(t, "usages that count three", strings.Count(text, now.UTC().Format(`"2006-01-02":`)+"3}"), 2*buyers)

	now = now.Add(time.Hour)
	Check(t, store.Sweep(t.Context()))
	Lacks(t, BackupText(t, store), `"given"`)
	Check(t, store.RemoveClient(t.Context(), "plt_0"))
	Lacks(t, BackupText(t, store), `"table":"consents"`)
}

func TestNewerFormatIsRefusedByName(t *testing.T) {
	var file bytes.Buffer
	zip := gzip.NewWriter(&file)
	fmt.Fprintln(zip, `{"backup":"ucp-idp","format":99}`)
	Check(t, zip.Close())
	_, err := storage.VerifyBackup(&file)
	Contains(t, fmt.Sprint(err), "the backup has format 99", "run a newer idp")

	data := NewData(t)
	store := Must(data.OpenStore(t.Context()))
	Check(t, store.SetFormat(t.Context(), "99"))
	Check(t, store.Close())
	_, err = data.OpenStore(t.Context())
	Contains(t, fmt.Sprint(err), "the store has format 99", "run a newer idp")
}
