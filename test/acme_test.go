package test_test

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
)

func freePort(t *testing.T) int {
	l := Listen(t)
	defer l.Close()
	return l.Addr().(*net.TCPAddr).Port
}

// startPebble runs an authority on loopback, which really validates at those ports. It returns the flags that name it, and its root.
func startPebble(t *testing.T, httpsPort, httpPort, lifeSeconds int) (flags []string, roots *x509.CertPool) {
	build := exec.CommandContext(t.Context(), "go", "tool", "-n", "pebble")
	build.Dir = filepath.Join(Root(), "tools")
	dir := t.TempDir()
	own := filepath.Join(dir, "pebble.pem")
	Run(t, exec.CommandContext(t.Context(), Tool(t, "openssl"), "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
		"-subj", "/CN=pebble", "-addext", "subjectAltName=IP:127.0.0.1", "-out", own, "-keyout", own+".key"))
	directory := FreeAddr(t)
	management := FreeAddr(t)
	config := filepath.Join(dir, "pebble.json")
	Check(t, os.WriteFile(config, Must(json.Marshal(JSON{"pebble": JSON{
		"listenAddress":           directory,
		"managementListenAddress": management,
		"certificate":             own,
		"privateKey":              own + ".key",
		"httpPort":                httpPort,
		"tlsPort":                 httpsPort,
		"retryAfter":              JSON{"authz": 1, "order": 1},
		"profiles":                JSON{"default": JSON{"validityPeriod": lifeSeconds}},
	}})), 0o600))
	pebble := exec.CommandContext(t.Context(), strings.TrimSpace(Run(t, build)), "-config", config)
	pebble.Env = []string{"PEBBLE_VA_NOSLEEP=1", "PEBBLE_WFE_NONCEREJECT=0"}
	Daemon(t, pebble, management)

	roots = x509.NewCertPool()
	roots.AppendCertsFromPEM(Must(os.ReadFile(own)))
	client := &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}}}
	resp, err := client.Do(Must(http.NewRequestWithContext(t.Context(), "GET", "https://"+management+"/roots/0", nil)))
	Check(t, err)
	defer resp.Body.Close()
	roots.AppendCertsFromPEM(Must(io.ReadAll(resp.Body)))
	return []string{"--acme", "--acme-directory", "https://" + directory + "/dir", "--acme-root", own, "--acme-email", "ops@example.com"}, roots
}

// servedSerial waits for a certificate that the authority signed, other than one.
func servedSerial(t *testing.T, p *Process, roots *x509.CertPool, other string) (serial string) {
	Eventually(t, func() (bool, string) {
		dialer := tls.Dialer{Config: &tls.Config{RootCAs: roots, ServerName: "localhost"}}
		conn, err := dialer.DialContext(t.Context(), "tcp", p.Addr())
		if err != nil {
			return false, err.Error() + "\n" + p.Log.String()
		}
		defer conn.Close()
		serial = conn.(*tls.Conn).ConnectionState().PeerCertificates[0].SerialNumber.String()
		return serial != other, p.Log.String()
	})
	return serial
}

func serveWithACME(t *testing.T, lifeSeconds int) (p *Process, roots *x509.CertPool, flags []string, httpPort int) {
	httpsPort := freePort(t)
	httpPort = freePort(t)
	flags, roots = startPebble(t, httpsPort, httpPort, lifeSeconds)
	flags = append(flags, "--issuer", fmt.Sprint("https://localhost:", httpsPort))
	p = Spawn(t, WithKeys(t, DataAt(t, Database(t))), append(flags, "--listen", fmt.Sprint(httpsPort), "--http-listen", fmt.Sprint(httpPort))...)
	return p, roots, flags, httpPort
}

func TestCertificateIsIssuedSealedAndShared(t *testing.T) {
	t.Parallel()
	p, roots, flags, httpPort := serveWithACME(t, 90*24*3600)
	serial := servedSerial(t, p, roots, "")

	replica := Spawn(t, p.Data, append(flags, "--http-listen", "127.0.0.1:0")...)
	Equal(t, "the replica's certificate", servedSerial(t, replica, roots, ""), serial)
	Lacks(t, replica.Log.String(), "ordering")
	Lacks(t, p.Log.String(), "ops@")
	stored := p.Stored()
	Contains(t, stored, "localhost.key")
	Lacks(t, stored, "PRIVATE KEY", "BEGIN CERTIFICATE")

	for method, want := range map[string]string{"GET": "308 " + p.Issuer + "//evil.example/?a=b", "POST": "400 "} {
		req := Must(http.NewRequestWithContext(t.Context(), method, fmt.Sprintf("http://127.0.0.1:%d//evil.example/?a=b", httpPort), nil))
		req.Host = "evil.example"
		resp, err := new(http.Transport).RoundTrip(req)
		Check(t, err)
		resp.Body.Close()
		Equal(t, method, fmt.Sprint(resp.StatusCode, " ", resp.Header.Get("Location")), want)
	}
	Contains(t, Fails(t, 1, Command(t, p.Data, "doctor")), "FAIL  certificate", "unknown authority")
}

func TestCertificateIsRenewedWhileServing(t *testing.T) {
	t.Parallel()
	p, roots, _, _ := serveWithACME(t, 20)
	servedSerial(t, p, roots, servedSerial(t, p, roots, ""))
	p.Stop()
}

func TestACMERefusesWhatCannotWorkBeforeAnyRequest(t *testing.T) {
	for want, flags := range map[string][]string{
		"needs an --issuer":             {},
		"no public authority certifies": {"--issuer", "https://localhost"},
		"and not both":                  {"--issuer", "https://localhost", "--tls-cert", "a", "--tls-key", "b"},
	} {
		Contains(t, Fails(t, 2, Command(t, EmptyData(t), append([]string{"serve", "--acme"}, flags...)...)), want)
	}
}
