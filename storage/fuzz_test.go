package storage_test

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"fmt"
	"io"
	"net/url"
	"slices"
	"strings"
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/storage"
)

func FuzzBusinessMatching(f *testing.F) {
	store := Must(NewData(f).OpenStore(f.Context()))
	f.Cleanup(func() { Check(f, store.Close()) })
	all := []*storage.Business{
		{Issuer: "https://a.example"}, {Issuer: "https://host.example/auth/1", Site: "https://b.example"}, {Issuer: "https://c.example/"},
		{Issuer: "https://host.example/auth/2", Site: "https://c.example"}, {Issuer: "https://host.example/auth/2/"},
	}
	for i, b := range all {
		b.ID = storage.BusinessID(fmt.Sprint("biz_", i))
		b.Name = "Shop"
		Check(f, store.AddBusiness(f.Context(), b))
		f.Add(b.Issuer + "/")
		f.Add(strings.ToUpper(b.Domain()))
	}
	f.Fuzz(func(t *testing.T, name string) {
		var fits []string
		for _, b := range all {
			site := cmp.Or(b.Site, strings.TrimSuffix(b.Issuer, "/"))
			loose := strings.ToLower(strings.TrimSuffix(name, "/"))
			if b.Issuer == name {
				fits = []string{b.Issuer}
				break
			} else if name == b.Issuer+"/" || name+"/" == b.Issuer ||
				strings.Count(site, "/") == 2 && (loose == site || "https://"+loose == site) {
				fits = append(fits, b.Issuer)
			}
		}
		if b, err := store.ResolveBusiness(t.Context(), name); err == nil {
			Equal(t, name, []string{b.Issuer}, fits)
		} else {
			Equal(t, name+" fits one", len(fits) == 1, false)
		}
	})
}

// The input is compressed here, so that the fuzzer works on the lines and not on gzip.
func FuzzBackup(f *testing.F) {
	const head = `{"backup":"ucp-idp","format":1,"keyring":"k"}` + "\n"
	f.Add(head + `{"records":0}`)
	f.Add(head + `{"table":"settings","record":{"name":"format","value":"1"}}` + "\n" +
		`{"table":"consents","record":{"buyer":"b","client":"c","business":"s","given":"2026-01-01T00:00:00Z","scopes":["a"]}}` + "\n" + `{"records":2}` + "\n")
	f.Fuzz(func(t *testing.T, lines string) {
		var file bytes.Buffer
		zip := Must(gzip.NewWriterLevel(&file, gzip.NoCompression))
		Must(io.WriteString(zip, lines))
		Check(t, zip.Close())
		info, err := storage.VerifyBackup(bytes.NewReader(file.Bytes()))
		if err != nil {
			Contains(t, err.Error(), "the backup")
			return
		}
		Equal(t, "records", info.Records, strings.Count(strings.TrimSuffix(lines, "\n"), "\n")-1)
		_, err = storage.VerifyBackup(bytes.NewReader(file.Bytes()[:file.Len()-1]))
		Contains(t, fmt.Sprint(err), "truncated")
	})
}

func FuzzPlatformsTarget(f *testing.F) {
	store := Must(NewData(f).OpenStore(f.Context()))
	f.Cleanup(func() { Check(f, store.Close()) })
	shop := &storage.Business{ID: "biz_1", Name: "Shop", Issuer: "https://auth.example/shop", Site: "https://a.example", OtherSites: []string{"https://b.example"}}
	Check(f, store.AddBusiness(f.Context(), shop))
	for _, name := range []string{"https://a.example/cart?x=1", "B.example:443/", "https://auth.example/shop/token", "https://a.example@evil.example", "a.example.evil.example"} {
		f.Add(name)
	}
	f.Fuzz(func(t *testing.T, name string) {
		if _, err := store.FindTarget(t.Context(), name); err != nil {
			Equal(t, "the error", err, storage.ErrNotFound)
			return
		}
		if !strings.Contains(name, "://") {
			name = "https://" + name
		}
		host := strings.TrimSuffix(strings.ToLower(Must(url.Parse(name)).Hostname()), ".")
		Equal(t, host+" is the shop's", slices.Contains([]string{"auth.example", "a.example", "b.example"}, host), true)
	})
}
