package test_test

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
)

func TestWholeFlowThroughNginx(t *testing.T) {
	Slow(t)
	t.Run("an issuer with a path", func(t *testing.T) { flowThroughNginx(t, "nginx.conf", "/auth") })
	t.Run("an issuer without one", func(t *testing.T) { flowThroughNginx(t, "nginx-no-path.conf", "") })
}

func flowThroughNginx(t *testing.T, file, path string) {
	dir := t.TempDir()
	addr := FreeAddr(t)
	origin := "https://" + strings.Replace(addr, "127.0.0.1", "localhost", 1)
	p := Spawn(t, NewData(t), "--issuer", origin+path, "--trusted-proxy", "127.0.0.1")
	var certFile string
	certFile, _, p.HTTP = writeCertificate(t, dir)
	example := strings.NewReplacer("127.0.0.1:8080", p.Addr(), "listen 443", "listen "+addr, "/etc/ucp-idp/tls", dir).
		Replace(string(Must(os.ReadFile(filepath.Join(Root(), "deploy", file)))))
	var temp string
	for _, kind := range []string{"client_body", "proxy", "fastcgi", "uwsgi", "scgi"} {
		temp += fmt.Sprintf("%s_temp_path %s;\n", kind, dir)
	}
	config := fmt.Sprintf("daemon off; master_process off; pid %s/pid; error_log stderr;\nevents {}\nhttp {\naccess_log off;\n%s%s}", dir, temp, example)
	Check(t, os.WriteFile(filepath.Join(dir, "nginx.conf"), []byte(config), 0o600))
	Daemon(t, exec.CommandContext(t.Context(), Tool(t, "nginx"), "-e", "stderr", "-p", dir, "-c", "nginx.conf"), addr)

	s := p.Scene()
	Equal(t, "issuer", s.Get(origin+MetadataPath+path).OK().String("issuer"), s.Issuer)
	s.Buyer.Approve(s.Exchange(s.B).Approval())
	key := s.NewKey()
	Equal(t, "iss", s.Platform.Proving(key).Exchange(s.Tokens.Access(), s.B.Issuer).Grant()["iss"], any(origin+path))
	s.Buyer.Withdraw(s.B)
	s.Exchange(s.B).Approval()
	s.Buyer.Code(s.Platform, "state", strings.Repeat("é", 2048))

	// The command line manages it from afar, and the proxy leaves an encoded issuer in the path alone.
	token := Operate[admin.Token](s.IdP, "POST", "/tokens", JSON{"name": "remote"}).Token
	afar := func(args ...string) *exec.Cmd {
		cmd := Command(t, server.Data{Dir: filepath.Join(dir, "none")}, args...)
		cmd.Env = append(cmd.Env, "IDP_SERVER="+s.Issuer, "IDP_TOKEN="+token, "SSL_CERT_FILE="+certFile)
		return cmd
	}
	if runtime.GOOS == "linux" { // Elsewhere SSL_CERT_FILE has no effect.
		Run(t, afar("business", "disable", s.A.Issuer))
		s.Exchange(s.A).Refused(400, "invalid_target")
		Contains(t, Fails(t, 1, afar("buyer", "recover", s.Buyer.Email)), "only on the command line where the server runs")
	}
}

func TestMetricsAreApartAndTheirLabelsBounded(t *testing.T) {
	addr := FreeAddr(t)
	s := Spawn(t, NewData(t), "--metrics-listen", addr).Scene()
	s.Exchange(s.A).OK()
	s.Buyer.Open(s.Exchange(s.B).Approval())
	s.Do("WHATEVER", "/made-up-path", "")
	Equal(t, "on the public port", s.Get("/metrics").Status, 404)
	metrics := s.Get("http://" + addr + "/metrics").OK().Body
	Contains(t, metrics, `idp_exchanges_total{outcome="grant"} 1`, `idp_exchanges_total{outcome="interaction_required"} 1`, `idp_requests_total{route="/approve/{id}",status="200"} 1`)
	Lacks(t, metrics, "made-up", "WHATEVER", s.Platform.ID, "a.example", "ada@")
}

func TestMailTestSaysWhatIsWrong(t *testing.T) {
	addr := FreeAddr(t)
	down := Spawn(t, NewData(t), "--metrics-listen", addr, "--smtp-url", "smtp://"+FreeAddr(t))
	Contains(t, Fails(t, 1, Command(t, down.Data, "mail", "test", "ops@example.com")), "failed while connecting", "refused")
	Eventually(t, func() (bool, string) {
		return strings.Contains(down.Get("http://"+addr+"/metrics").Body, "\nidp_mail_failing 1"), "the metric is healthy"
	})

	box := NewMailbox(t)
	nowhere := server.Data{Dir: filepath.Join(t.TempDir(), "none")}
	Contains(t, Run(t, Command(t, nowhere, "mail", "test", "ops@example.com", "--smtp-url", box.URL)), "took a message")
	box.Next("ops@example.com", "A test")
	Contains(t, Fails(t, 1, Command(t, nowhere, "mail", "test", "ops@example.com")), "no server is running", "--smtp-url")
	Contains(t, Fails(t, 2, Command(t, nowhere, "mail", "test", "ops")), "must be an email address")
}

func TestQuietConnectionIsClosedAfterTheIdleTimeout(t *testing.T) {
	p := Spawn(t, NewData(t), "--idle-timeout", "50ms")
	conn := Must(new(net.Dialer).DialContext(t.Context(), "tcp", p.Addr()))
	defer conn.Close()
	Check(t, conn.SetDeadline(time.Now().Add(time.Minute)))
	Must(fmt.Fprint(conn, "GET /healthz HTTP/1.1\r\nHost: x\r\n\r\n"))
	Contains(t, string(Must(io.ReadAll(conn))), "200 OK")
}

// Before version 251, systemd drops a line with a specifier that it does not know.
func TestUnitNamesTheMasterKeyWithoutASpecifier(t *testing.T) {
	unit := string(Must(os.ReadFile(filepath.Join(Root(), "deploy", "ucp-idp.service"))))
	Contains(t, unit, "IDP_MASTER_KEY_FILE=/etc/ucp-idp/master.key")
	Lacks(t, unit, "%")
}

func TestAlertRulesAreSoundAndNameOnlyOurMetrics(t *testing.T) {
	t.Parallel()
	rules := filepath.Join(Root(), "deploy", "alerts.yml")
	Run(t, exec.CommandContext(t.Context(), Tool(t, "promtool"), "check", "rules", rules))
	Run(t, exec.CommandContext(t.Context(), Tool(t, "promtool"), "test", "rules", filepath.Join(Root(), "test", "testdata", "alerts_test.yml")))

	metrics := FreeAddr(t)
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
