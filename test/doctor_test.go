package test_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
)

func TestDoctorNamesEachFix(t *testing.T) {
	t.Parallel()
	var behaviour atomic.Value
	var p *Process
	proxy := httptest.NewUnstartedServer(&httputil.ReverseProxy{
		Rewrite: func(r *httputil.ProxyRequest) {
			r.SetURL(&url.URL{Scheme: "http", Host: p.Addr()})
			switch behaviour.Load() {
			case "appends", "late":
				r.Out.Header["X-Forwarded-For"] = r.In.Header["X-Forwarded-For"]
				r.SetXForwarded()
			case "passes":
				r.Out.Header["X-Forwarded-For"] = r.In.Header["X-Forwarded-For"]
			case "strays":
				r.Out.URL.Path = "/elsewhere"
			}
		},
		ModifyResponse: func(r *http.Response) error {
			if behaviour.Load() == "late" {
				r.Header.Set("Date", time.Now().Add(-time.Hour).UTC().Format(http.TimeFormat))
			}
			return nil
		},
	})
	issuer := "http://" + proxy.Listener.Addr().String()
	p = Spawn(t, server.Data{Dir: DataAt(t, "").Dir}, "--issuer", issuer, "--trusted-proxy", "127.0.0.1")
	proxy.Start()
	defer proxy.Close()
	doctor := func(proxyBehaviour string, code int) string {
		behaviour.Store(proxyBehaviour)
		return Fails(t, code, Command(t, p.Data, "doctor"))
	}
	Contains(t, doctor("appends", 0), "ok    proxy", "ok    database", "warn  mail", "--smtp-url", "warn  master key", "warn  backup", "MB free")
	Contains(t, doctor("passes", 1), "FAIL  proxy", "any client can choose its address")
	Contains(t, doctor("strips", 1), "FAIL  proxy", "sends no X-Forwarded-For")
	Contains(t, doctor("strays", 1), "FAIL  issuer", "not from this deployment")
	Contains(t, doctor("late", 1), "FAIL  clock", "chrony")
	Equal(t, "the echo without its key", p.Get("/admin/echo").Status, 404)

	p.Stop()
	Contains(t, doctor("appends", 1), "No server is running", "ok    database")
	moved := filepath.Join(t.TempDir(), "master.key")
	Check(t, os.Rename(p.Data.KeyFile(), moved))
	Contains(t, doctor("appends", 1), "FAIL  server", "read the master key")
	p.Data.MasterKey = string(Must(os.ReadFile(moved)))
	p = Spawn(t, p.Data, "--issuer", issuer, "--smtp-url", fmt.Sprint("smtp://127.0.0.1:", freePort(t)))
	Contains(t, doctor("appends", 1), "--trusted-proxy 127.0.0.1", "FAIL  mail", "connecting", "ok    master key")
}
