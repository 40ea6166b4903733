package test_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/service/limit"
)

// serveWith starts a server that has these variables.
func serveWith(t *testing.T, variables ...string) *Process {
	t.Helper()
	p := &Process{IdP: &IdP{T: t, Log: &Buffer{}}, Data: NewData(t)}
	cmd := Command(t, p.Data, "serve", "--json", "--listen", "0")
	cmd.Env = slices.Concat(variables, slices.DeleteFunc(cmd.Env, func(v string) bool { return v == "IDP_DATABASE=" }))
	var addr string
	p.Issuer, addr = p.Launch(cmd)
	p.Addr = func() string { return addr }
	p.Connect()
	return p
}

func save(t *testing.T, content string) string {
	file := filepath.Join(t.TempDir(), "saved")
	Check(t, os.WriteFile(file, []byte(content), 0o600))
	return file
}

func TestEveryVariableMayBeEmpty(t *testing.T) {
	names := regexp.MustCompile(`IDP_\w+`).FindAllString(Run(t, Command(t, server.Data{}, "serve", "--help")), -1)
	Equal(t, "variables", len(names) > 29, true)
	for _, nothing := range []string{"", " \r", `""`} {
		var variables []string
		for _, name := range append(names, "IDP_SMTP_URL_FILE") {
			variables = append(variables, name+"="+nothing)
		}
		p := serveWith(t, variables...)
		p.Get("/readyz").OK()
		Lacks(t, p.Log.String(), `"warn"`)
	}
}

func TestVariablesAsEnvFilesDeliverThem(t *testing.T) {
	box := NewMailbox(t)
	p := serveWith(t,
		"IDP_NAME=\"Mall ID\"\r",
		"IDP_OPEN_APPLICATIONS=On",
		"IDP_KEY_ROTATION=1w 2d",
		"IDP_TRUSTED_PROXY=10.0.0.1 [::1], 192.168.0.0/16,",
		"IDP_SMTP_URL_FILE="+save(t, "\uFEFF"+box.URL+"\r\n"),
		"IDP_ISUER=https://id.example",
		"IDP_PORT=tcp://10.96.0.7:80",
		"IDP_PORT_80_TCP_ADDR=10.96.0.7",
		"IDP_SERVICE_PORT_HTTP=80",
		"IDP_METRICS_SERVICE_HOST=10.96.0.8",
	)
	Contains(t, p.Get("/apply").OK().Body, "· Mall ID<")
	box.SignUp(p.IdP, "ada@example.com")
	Contains(t, p.Log.String(), "IDP_ISUER is not a setting", "did you mean IDP_ISSUER?")
	Equal(t, "warnings", strings.Count(p.Log.String(), `"warn"`), 1)
}

func TestWhatHasNoEffectIsNamed(t *testing.T) {
	certFile, keyFile, _ := writeCertificate(t, t.TempDir())
	for warning, flags := range map[string][]string{
		"without --smtp-url":        {"--mail-from", "id@example.com"},
		"without --server":          {"--token", "x"},
		"has a user and no":         {"--smtp-url", "smtp://idp@127.0.0.1:1"},
		"while IDP_MASTER_KEY":      {"--master-key-file", "elsewhere"},
		"speak only HTTPS":          {"--issuer", "http://localhost:1", "--tls-cert", certFile, "--tls-key", keyFile},
		"not for the issuer's host": {"--issuer", "https://id.example", "--tls-cert", certFile, "--tls-key", keyFile},
	} {
		p := Spawn(t, NewData(t), flags...)
		p.Stop()
		Contains(t, p.Log.String(), warning)
	}

	p := Spawn(t, DataAt(t, ""))
	Contains(t, Fails(t, 0, Command(t, p.Data, "business", "list", "--allow-network", "10.0.0.0/8")), "--allow-network has no effect here")
	addr := FreeAddr(t)
	Contains(t, Fails(t, 2, Command(t, NewData(t), "serve", "--listen", addr, "--issuer", "http://"+addr, "--tls-cert", certFile, "--tls-key", keyFile)), "must start with https://")
	Equal(t, "--version", Run(t, Command(t, p.Data, "--version")), Run(t, Command(t, p.Data, "version")))
}

func TestClientKeyThatCannotWorkIsRefused(t *testing.T) {
	public := func(curve elliptic.Curve) string {
		der := Must(x509.MarshalPKIXPublicKey(Must(ecdsa.GenerateKey(curve, rand.Reader)).Public()))
		return string(pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: der}))
	}
	data := NewData(t)
	add := func(keys string) *exec.Cmd {
		return Command(t, data, "platform", "add", "--name", "Keyed", "--key-file", save(t, keys))
	}
	Contains(t, Fails(t, 1, add(public(elliptic.P384()))), "P-384", "must be P-256, Ed25519 or RSA")
	Contains(t, Fails(t, 0, add(public(elliptic.P384())+public(elliptic.P256()))), "1 of the keys")
}

func TestCertificateAsPeopleSaveIt(t *testing.T) {
	certFile, keyFile, client := writeCertificate(t, t.TempDir())
	otherCert, otherKey, _ := writeCertificate(t, t.TempDir())
	read := func(file string) string { return string(Must(os.ReadFile(file))) }
	for name, change := range map[string]func(string) string{
		"with a byte-order mark": func(s string) string { return "\uFEFF" + s },
		"in UTF-16": func(s string) string {
			return Must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(s))
		},
		"indented, from Windows": func(s string) string { return "  " + strings.ReplaceAll(s, "\n", " \r\n  ") },
		"on one line":            func(s string) string { return strings.ReplaceAll(s, "\n", " ") },
		"with written line ends": func(s string) string { return strings.ReplaceAll(s, "\n", `\n`) },
		"after another":          func(s string) string { return "Bag Attributes\n" + strings.TrimSpace(read(otherCert)) + s },
		"in DER": func(s string) string {
			block, _ := pem.Decode([]byte(s))
			return string(block.Bytes)
		},
	} {
		t.Run(name, func(t *testing.T) {
			p := Spawn(t, NewData(t), "--tls-cert", save(t, change(read(certFile))), "--tls-key", save(t, change(read(keyFile))))
			p.HTTP = client
			p.Get("/readyz").OK()
		})
	}

	encrypted := save(t, strings.ReplaceAll(read(keyFile), "PRIVATE KEY", "ENCRYPTED PRIVATE KEY"))
	encryptedTheOldWay := save(t, strings.Replace(read(keyFile), "\n", "\nProc-Type: 4,ENCRYPTED\nDEK-Info: AES-256-CBC,00\n\n", 1))
	for _, c := range [][3]string{
		{certFile, encrypted, "is encrypted with a passphrase"},
		{certFile, encryptedTheOldWay, "is encrypted with a passphrase"},
		{keyFile, certFile, `holds no certificate, but a block of the type "PRIVATE KEY"`},
		{certFile, otherKey, "is not the key of any certificate"},
		{save(t, read(certFile)[:200]), keyFile, "holds no whole certificate"},
	} {
		Contains(t, Fails(t, 1, Command(t, DataAt(t, ""), "serve", "--listen", "0", "--tls-cert", c[0], "--tls-key", c[1])), c[2])
	}
}

func TestEveryLimitIsDescribedCanBeSetAndIsCounted(t *testing.T) {
	manual := string(Must(os.ReadFile(filepath.Join(Root(), "docs", "limits.md"))))
	described := limit.Rates{}
	for _, row := range regexp.MustCompile("(?m)^\\| `([a-z-]+)` \\| (\\S+) \\|").FindAllStringSubmatch(manual, -1) {
		Check(t, described.Set(row[1]+"="+row[2]))
	}
	Equal(t, "the manual", described, limit.Defaults())
	for setting, want := range map[string]string{
		"mail=1/1s":                 "there is no limit",
		"connections=5/1s":          "--max-connections",
		"mail-by-pair=0/1s":         "must be like",
		"mail-by-pair=99999999/99h": "must be like",
	} {
		Contains(t, Fails(t, 2, Command(t, EmptyData(t), "serve", "--limit", setting)), want)
	}

	metrics := FreeAddr(t)
	p := Spawn(t, NewData(t), "--metrics-listen", metrics, "--limit", "signup-by-network=1/2d")
	p.SignUp("ada@example.com")
	Equal(t, "status", p.Visitor("").Open("/signup").Press("Create account", "email", "bo@example.com", "password", Password).Status, 429)
	Contains(t, p.Get("http://"+metrics+"/metrics").Body, `idp_limited_total{limit="signup-by-network"} 1`, `idp_limited_total{limit="connections"} 0`)
}

func TestLimitCountsEachRefusalOnceAndNotWhatTheReserveLetsThrough(t *testing.T) {
	metrics := FreeAddr(t)
	p := Spawn(t, NewData(t), "--metrics-listen", metrics, "--limit", "password-by-account=1/1h", "--limit", "password-by-pair=3/1h")
	for _, want := range []int{422, 422, 422, 429} {
		Equal(t, "status", p.Visitor("").Open("/signin").Press("Sign in", "email", "bo@example.com", "password", Password).Status, want)
	}
	Contains(t, p.Get("http://"+metrics+"/metrics").Body,
		`{limit="password-by-account"} 1`, `{limit="password-by-pair"} 1`, `{limit="password-reserve"} 1`, `{limit="password-by-network"} 0`)
}
