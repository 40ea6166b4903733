package test_test

import (
	"bufio"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"io"
	"math/big"
	"net"
	"net/http"
	"os"
	"path"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
)

func TestRestartChangesNothing(t *testing.T) {
	p := Spawn(t, NewData(t))
	s := p.Scene()
	before := s.Exchange(s.A).OK().Access()
	p.Stop()
	p.Respawn()
	after := s.Exchange(s.A).OK().Access()
	Equal(t, "sub and kid", []any{Claims(after)["sub"], Header(after)["kid"]}, []any{Claims(before)["sub"], Header(before)["kid"]})
	s.Platform.Refresh(s.Tokens.Refresh()).OK()
	s.Buyer.Open("/account").Says("Alder Books", "Last used just now") // The count was flushed at the stop.
}

func TestSecondServerStopsAndSaysWhy(t *testing.T) {
	p := Spawn(t, server.Data{Dir: filepath.Join(t.TempDir(), strings.Repeat("a-long-name/", 20))})
	Contains(t, Fails(t, 1, Command(t, p.Data, "serve", "--listen", p.Addr())), "already running on the data folder")
	Run(t, Command(t, p.Data, "health"))
	Run(t, Command(t, p.Data, "business", "add", "--issuer", "https://a.example", "--name", "Alder"))
	for file, mode := range map[string]os.FileMode{".": 0o700, "master.key": 0o600, "idp.db": 0o600, "idp.sock": 0o600} {
		Equal(t, "mode of "+file, Must(os.Stat(filepath.Join(p.Data.Dir, file))).Mode().Perm(), mode)
	}

	p.Kill() // It leaves its socket behind.
	Fails(t, 1, Command(t, p.Data, "health"))
	Contains(t, Run(t, Command(t, p.Data, "business", "list")), "Alder")
	p.Respawn()
	p.Get("/readyz").OK()
}

func TestStopLetsARequestFinish(t *testing.T) {
	p := Spawn(t, NewData(t))
	s := p.Scene()
	body := ExchangeForm(s.Tokens.Access(), s.A.Issuer).Encode()
	conn := Must(new(net.Dialer).DialContext(t.Context(), "tcp", p.Addr()))
	defer conn.Close()
	fmt.Fprintf(conn, "POST /oauth/token HTTP/1.1\r\nHost: x\r\nAuthorization: %s\r\nContent-Type: application/x-www-form-urlencoded\r\n"+
		"Content-Length: %d\r\nExpect: 100-continue\r\n\r\n", Basic(s.Platform.ID, s.Platform.Secret), len(body))
	replies := bufio.NewReader(conn)
	Contains(t, Must(replies.ReadString('\n')), "100 Continue")

	Check(t, p.Cmd.Process.Signal(syscall.SIGTERM))
	Eventually(t, func() (bool, string) { return !p.Get("/healthz").Succeeded(), "still listening" })
	fmt.Fprint(conn, body)
	Contains(t, string(Must(io.ReadAll(replies))), "200 OK", "access_token")
	Check(t, p.Cmd.Wait())
}

func TestLogsAndStoreHoldNoSecrets(t *testing.T) {
	p := Spawn(t, NewData(t), "--log-level", "debug")
	s := p.Scene()
	grant := s.Exchange(s.A).OK()
	link := s.Exchange(s.B).Approval()
	code := s.Buyer.Code(s.Platform, "login_hint", s.Buyer.Email)
	s.Buyer.Open(link)
	s.Buyer.Open(s.Platform.AuthURL("response_type", "token")).Refused("unsupported_response_type")
	s.Get("/" + s.Buyer.Email)
	s.Visitor(s.Buyer.Email).SignIn("a wrong password")
	p.Stop()

	secrets := []string{s.Tokens.Access(), s.Tokens.Refresh(), s.Platform.Secret, grant.Access(), code, Password}
	Lacks(t, p.Log.String(), append(secrets, path.Base(link), "ada@", "the state", "the+state", Callback)...)
	grants := 0
	for line := range strings.Lines(p.Log.String()) {
		var entry map[string]any
		Check(t, json.Unmarshal([]byte(line), &entry))
		if entry["message"] == "grant" {
			grants++
			Equal(t, "grant's line", []any{entry["jti"], entry["request_id"]}, []any{grant.Grant()["jti"], grant.Header.Get("X-Request-Id")})
		}
	}
	Equal(t, "grant lines", grants, 1)
	Lacks(t, records(t, backUp(t, p.Data)), secrets...)
}

// writeCertificate saves a self-signed certificate for localhost, and returns a client that trusts it.
func writeCertificate(t *testing.T, dir string) (certFile, keyFile string, client *http.Client) {
	key := Must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	template := &x509.Certificate{SerialNumber: big.NewInt(1), DNSNames: []string{"localhost"}, NotAfter: time.Now().Add(time.Hour)}
	cert := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: Must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))})
	certFile = filepath.Join(dir, "cert.pem")
	keyFile = filepath.Join(dir, "key.pem")
	Check(t, os.WriteFile(certFile, cert, 0o600))
	Check(t, os.WriteFile(keyFile, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: Must(x509.MarshalPKCS8PrivateKey(key))}), 0o600))
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(cert)
	return certFile, keyFile, &http.Client{
		Transport:     &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, ForceAttemptHTTP2: true},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

func TestServesTLSAndPicksUpARenewedCertificate(t *testing.T) {
	dir := t.TempDir()
	certFile, keyFile, client := writeCertificate(t, dir)
	p := Spawn(t, NewData(t), "--tls-cert", certFile, "--tls-key", keyFile)
	p.HTTP = client
	s := p.Scene()
	Contains(t, s.Exchange(s.A).Grant()["iss"].(string), "https://localhost:")
	_, _, p.HTTP = writeCertificate(t, dir)
	s.Exchange(s.A).OK()
}

func TestChangedIssuerMustBeConfirmed(t *testing.T) {
	data := NewData(t)
	Spawn(t, data).Stop()
	Spawn(t, data, "--issuer", "https://id.example").Stop()
	for _, issuer := range []string{"https://id.example/", ""} {
		Contains(t, Fails(t, 1, Command(t, data, "serve", "--listen", "127.0.0.1:0", "--issuer", issuer)), "--confirm-issuer-change")
	}
	Spawn(t, data, "--issuer", "https://id.example/", "--confirm-issuer-change").Stop()
}
