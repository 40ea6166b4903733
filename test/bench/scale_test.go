package bench_test

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/storage"
)

const million = 1_000_000

// timed prints how long a step takes, and the server's memory during it.
func timed(p *Process, name string, step func()) {
	began := time.Now()
	watched := &process{cmd: p.Cmd}
	var took time.Duration
	r := watched.watch(func() result {
		step()
		took = time.Since(began)
		return result{}
	})
	fmt.Printf("| %s | %v | %.0f MB |\n", name, took.Round(time.Millisecond), max(r.memory, watched.memory()))
}

// writeRows makes a CSV file. The row's format gets its number.
func writeRows(b *testing.B, head, row string, n int) string {
	var rows strings.Builder
	for i := range n {
		fmt.Fprintf(&rows, row+"\n", i)
	}
	file := filepath.Join(b.TempDir(), "rows.csv")
	Check(b, os.WriteFile(file, []byte(head+"\n"+rows.String()), 0o600))
	return file
}

func awaitJobs(p *Process) {
	for len(Operate[admin.List[admin.Job]](p.IdP, "GET", "/jobs", nil).Items) > 0 {
		time.Sleep(100 * time.Millisecond)
	}
}

func BenchmarkScaleOfBusinesses(b *testing.B) {
	p := Spawn(b, NewData(b))
	file := writeRows(b, "hosted,name,site,scopes", "yes,Shop %d,shop%[1]d.example,"+Read, 100_000)
	timed(p, "import 100,000 hosted businesses", func() { Run(b, Command(b, p.Data, "business", "import", file)) })
	buyer := p.SignUp("ada@example.com")
	platform := p.Platform("Scout")
	last := Operate[admin.Business](p.IdP, "GET", "/businesses/shop99999.example", nil)
	timed(p, "link at one, and get its token", func() { buyer.Link(platform.At(last)).OK() })
	timed(p, "search the directory", func() { buyer.Open("/account/directory?q=shop99999").Says("Shop 99999") })
	timed(p, "export them", func() { Contains(b, Run(b, Command(b, p.Data, "business", "export")), "Shop 99999") })
}

func BenchmarkScaleOfBuyers(b *testing.B) {
	p := Spawn(b, NewData(b))
	file := writeRows(b, "email,name,email_verified", "buyer%d@example.com,Buyer %[1]d,true", million)
	timed(p, "import a million buyers", func() { Run(b, Command(b, p.Data, "buyer", "import", file)) })
	timed(p, "find one by address", func() {
		Equal(b, "found", len(Operate[admin.List[admin.Buyer]](p.IdP, "GET", "/buyers?q=buyer999999@example.com", nil).Items), 1)
	})
	timed(p, "sign up another", func() { p.SignUp("ada@example.com") })
	timed(p, "back them up", func() { Run(b, Command(b, p.Data, "backup", filepath.Join(b.TempDir(), "backup"))) })
}

func BenchmarkScaleOfOneBuyer(b *testing.B) {
	p := Spawn(b, NewData(b))
	s := p.Scene()
	id := s.Buyer.ID()
	p.Stop()
	store := Must(p.Data.OpenStore(b.Context()))
	shops := AddShops(store, "shop", 20_000, "")
	for batch := range slices.Chunk(shops, 2000) {
		GiveConsents(store, id, s.Platform.ID, batch)
	}
	Check(b, store.Close())
	p.Respawn()
	var account Page
	timed(p, "open the account of a buyer with 20,000 consents", func() { account = s.Buyer.Open("/account") })
	timed(p, "disconnect the platform", func() { account.Press("Disconnect Scout") })
	s.Platform.Exchange(s.Tokens.Access(), shops[0].Issuer).Refused(400, "invalid_request")
	timed(p, "delete those consents", func() { awaitJobs(p) })
}

func BenchmarkScaleOfOneBusiness(b *testing.B) {
	p := Spawn(b, withMillionConsents(b))
	timed(p, "remove a business with a million consents", func() {
		Operate[admin.None](p.IdP, "DELETE", "/businesses/biz_busy?wait=0", nil)
	})
	timed(p, "delete those consents", func() { awaitJobs(p) })
}

// withMillionConsents restores a backup that is made up, since the store's operations would take a quarter of an hour.
func withMillionConsents(b *testing.B) server.Data {
	store := Must(NewData(b).OpenStore(b.Context()))
	Check(b, store.AddBusiness(b.Context(), &storage.Business{ID: "biz_busy", Name: "Busy", Issuer: "https://busy.example"}))
	Check(b, store.AddClient(b.Context(), &storage.Client{ID: "plt_scout", Name: "Scout"}))
	var small bytes.Buffer
	Check(b, errors.Join(store.Backup(b.Context(), &small), store.Close()))
	lines := slices.Collect(strings.Lines(string(Must(io.ReadAll(Must(gzip.NewReader(&small)))))))
	withoutTail := lines[:len(lines)-1]

	var large bytes.Buffer
	zip := Must(gzip.NewWriterLevel(&large, gzip.BestSpeed))
	out := bufio.NewWriter(zip)
	fmt.Fprint(out, strings.Join(withoutTail, ""))
	for _, line := range []string{
		`{"table":"buyers","record":{"id":"buy_%016d","email":"%[1]d@example.com","email_key":"%[1]d@example.com","created":%[2]q}}`,
		`{"table":"links","record":{"buyer":"buy_%016d","client":"plt_scout","created":%q}}`,
		`{"table":"consents","record":{"buyer":"buy_%016d","client":"plt_scout","business":"biz_busy","given":%q}}`,
	} {
		for i := range million {
			fmt.Fprintf(out, line+"\n", i, "2026-01-01T00:00:00Z")
		}
	}
	fmt.Fprintf(out, `{"records":%d}`+"\n", len(withoutTail)-1+3*million)
	Check(b, errors.Join(out.Flush(), zip.Close()))
	data := EmptyData(b)
	Must(data.Restore(b.Context(), bytes.NewReader(large.Bytes())))
	return data
}
