package test_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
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

func TestAlertRulesAreSoundAndNameOnlyOurMetrics(t *testing.T) {
	t.Parallel()
	rules := filepath.Join(Root(), "deploy", "alerts.yml")
	Run(t, exec.CommandContext(t.Context(), Tool(t, "promtool"), "check", "rules", rules))
	Run(t, exec.CommandContext(t.Context(), Tool(t, "promtool"), "test", "rules", filepath.Join(Root(), "test", "testdata", "alerts_test.yml")))

	metrics := fmt.Sprint("127.0.0.1:", freePort(t))
	authority := fmt.Sprint("https://127.0.0.1:", freePort(t))
	p := Spawn(t, NewData(t), "--metrics-listen", metrics, "--issuer", "https://localhost", "--acme", "--acme-directory", authority, "--http-listen", "127.0.0.1:0")
	plain := Spawn(t, NewData(t), "--metrics-listen", fmt.Sprint(freePort(t)))
	plain.Get("/healthz")
	scrape := func(of *Process) string {
		address := regexp.MustCompile(`"listen":"([^"]+)"[^\n]*serving metrics`).FindStringSubmatch(of.Log.String())[1]
		resp, err := http.DefaultClient.Do(Must(http.NewRequestWithContext(t.Context(), "GET", "http://"+address+"/metrics", nil)))
		Check(t, err)
		defer resp.Body.Close()
		return string(Must(io.ReadAll(resp.Body)))
	}
	Contains(t, scrape(p)+scrape(plain), regexp.MustCompile(`idp_\w+`).FindAllString(string(Must(os.ReadFile(rules))), -1)...)
	Eventually(t, func() (bool, string) {
		return strings.Contains(p.Log.String(), "no certificate was issued"), p.Log.String()
	})
	Contains(t, fmt.Sprint(Operate[JSON](p.IdP, "GET", "/overview", nil)), "connection refused")
}

func TestShellCompletesCommandsAndFlags(t *testing.T) {
	for line, want := range map[string]string{"idp busi": "business\n", "idp business manager a": "add\n", "idp platform rotate-secret --ov": "--overlap\n"} {
		script := `PATH=$1:$PATH; source <(idp completion bash); COMP_LINE=$2 $(complete -p idp | sed "s/.*-C '\(.*\)'.*/\1/")`
		Equal(t, line, Run(t, exec.CommandContext(t.Context(), "bash", "-c", script, "bash", filepath.Dir(Binary()), line)), want)
	}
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
