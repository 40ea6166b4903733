package examples_test

import (
	"encoding/pem"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
)

func TestMain(m *testing.M) { SlowMain(m) }

// A shop is one of the examples, running, with the scene at its provider.
type shop struct {
	*HostedScene
	provider *Process
	site     string
}

// An example says how to start one shop.
type example struct {
	command     func(t *testing.T, addr string) *exec.Cmd
	introspects bool
}

var examples = map[string]example{
	"php": {introspects: true, command: func(t *testing.T, addr string) *exec.Cmd {
		return exec.CommandContext(t.Context(), Tool(t, "php"), "-S", addr, filepath.Join(Root(), "examples/php/shop.php"))
	}},
	"node":                 {command: func(t *testing.T, _ string) *exec.Cmd { return Node(t, "examples/node/shop.js") }},
	"go":                   {command: goShop},
	"go, by introspection": {command: goShop, introspects: true},
}

func goShop(t *testing.T, _ string) *exec.Cmd {
	binary := filepath.Join(t.TempDir(), "shop")
	Run(t, exec.CommandContext(t.Context(), "go", "build", "-o", binary, filepath.Join(Root(), "examples/go")))
	return exec.CommandContext(t.Context(), binary)
}

func (e example) start(t *testing.T, flags ...string) *shop {
	l := Listen(t)
	addr := l.Addr().String()
	s := &shop{provider: Spawn(t, NewData(t), flags...), site: "http://" + addr}
	s.HostedScene = s.provider.HostedScene(s.site)
	kit := t.TempDir()
	Run(t, Command(t, s.provider.Data, "business", "kit", s.site, "--out", kit))

	cmd := e.command(t, addr)
	cmd.Env = append(os.Environ(), "LISTEN="+addr, "UCP_SITE="+s.site, "UCP_ISSUER="+s.Fir.Issuer, "UCP_KIT="+kit)
	if e.introspects {
		cmd.Env = append(cmd.Env, "UCP_CLIENT_ID="+s.Merchant.ID, "UCP_CLIENT_SECRET="+s.Merchant.Secret)
	}
	Check(t, l.Close())
	Daemon(t, cmd, addr)
	return s
}

func (s *shop) order(token string, header ...string) Reply {
	return s.Get(s.site+"/orders/1", append([]string{"Authorization", "Bearer " + token}, header...)...)
}

func (s *shop) challenged(r Reply, status int, code string, params ...string) {
	s.T.Helper()
	Equal(s.T, "status of "+r.Body, r.Status, status)
	Contains(s.T, r.Body, `"code":"`+code+`"`, `"status":"error"`)
	always := []string{`Bearer realm="` + s.Fir.Issuer + `"`, `resource_metadata="` + s.site + ResourcePath + `"`}
	Contains(s.T, r.Header.Get("WWW-Authenticate"), append(always, params...)...)
}

func (s *shop) invalid(r Reply) {
	s.T.Helper()
	s.challenged(r, 401, "identity_required", `error="invalid_token"`)
}

func TestExampleShops(t *testing.T) {
	for name, e := range examples {
		t.Run(name, func(t *testing.T) {
			s := e.start(t)
			report := Run(t, Command(t, s.provider.Data, "check", s.site, "--json"))
			Lacks(t, report, `"ok": false`)
			Contains(t, s.Do("POST", s.site+"/catalog/search", "").OK().Body, "Kite")

			chained := s.Chained().OK().Access()
			direct := s.Direct().Access()
			for _, token := range []string{chained, direct} {
				Equal(t, "customer", s.order(token).OK().JSON["customer"], Claims(s.Grant())["sub"])
			}
			s.checkRefusals(chained)
			s.checkAgentHeader(chained)
			s.checkBoundToken()

			s.Buyer.Withdraw(s.Fir)
			Equal(t, "works after a withdrawal", s.order(direct).Succeeded(), !e.introspects)
			if e.introspects {
				s.provider.Kill()
				Equal(t, "while the provider is away", s.order(chained).Status, 503)
			}
		})
	}
}

func (s *shop) checkRefusals(good string) {
	anonymous := s.Get(s.site + "/orders/1")
	s.challenged(anonymous, 401, "identity_required")
	Lacks(s.T, anonymous.Header.Get("WWW-Authenticate"), "error=")
	s.challenged(s.order(s.Chained("scope", Manage).OK().Access()), 403, "insufficient_scope", `error="insufficient_scope"`, `scope="`+Read+`"`)

	oak := s.Hosted("Oak", "https://oak.example")
	parts := strings.Split(good, ".")
	for _, wrong := range []string{
		"nonsense",
		s.Grant(),
		s.Tokens.Access(),
		s.Direct().Refresh(),
		s.Buyer.Link(s.Platform.At(oak)).Access(),
		s.Chained("resource", s.site+"/elsewhere").OK().Access(),
		parts[0] + "." + parts[1] + "." + strings.Split(s.Grant(), ".")[2],
		s.NewKey().Sign(Header(good), Claims(good), nil),
	} {
		s.invalid(s.order(wrong))
	}
}

func (s *shop) checkAgentHeader(token string) {
	for _, own := range []string{`profile="https://agent.example/.well-known/ucp"`, `version="1", profile="https://Agent.Example:443/p.json";x=1`} {
		s.order(token, "UCP-Agent", own).OK()
	}
	for _, other := range []string{
		`profile="https://famous.example/p"`,
		`profile="https://agent.example.evil.example/p"`,
		`profile="https://agent.example@famous.example/p"`,
		`profile="https://agent.example/p", profile="https://famous.example/p"`,
		`nonsense`,
	} {
		reply := s.order(token, "UCP-Agent", other)
		Equal(s.T, other, reply.Status, 403)
		Contains(s.T, reply.Body, "profile_not_trusted")
	}
}

func (s *shop) checkBoundToken() {
	key := s.NewKey()
	token := s.Buyer.Link(s.AtFir.Proving(key)).Access()
	address := s.site + "/orders/1"
	send := func(proof string) Reply { return s.Get(address+"?x=1", "Authorization", "DPoP "+token, "DPoP", proof) }
	proof := key.ProofAt("GET", address, token)
	send(proof).OK()
	stale := key.Proof("", JSON{"htm": "GET", "htu": address, "ath": Claims(proof)["ath"], "iat": s.Now().Unix() - 100})
	for _, wrong := range []string{proof, stale, "", s.NewKey().ProofAt("GET", address, token), key.ProofAt("POST", address, token), key.ProofAt("GET", s.site, token), key.ProofAt("GET", address, "x")} {
		s.invalid(send(wrong))
	}
	s.invalid(s.order(token))
	s.invalid(s.order(token, "DPoP", key.ProofAt("GET", address, token)))
}

func TestMCPClientGoesFromItsFirst401ToAToolCall(t *testing.T) {
	// The SDK takes a client document only over HTTPS.
	home := NewSite(t)
	secure := httptest.NewTLSServer(home)
	t.Cleanup(secure.Close)
	roots := filepath.Join(t.TempDir(), "roots.pem")
	Check(t, os.WriteFile(roots, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: secure.Certificate().Raw}), 0o600))
	t.Setenv("SSL_CERT_FILE", roots)
	s := examples["node"].start(t, "--open-registration", "--trust-client-host", "127.0.0.1")
	document := secure.URL + "/client.json"
	home.Set("/client.json", JSON{"client_id": document, "client_name": "MCP agent", "redirect_uris": []string{Callback}, "token_endpoint_auth_method": "none"})
	for _, clientDocument := range []string{"", document} {
		scene := JSON{"site": s.site, "callback": Callback, "document": clientDocument, "customer": Claims(s.Grant())["sub"]}
		RunClient(t, "mcp.js", scene, func(address string) Page { return s.Buyer.Open(address).Says("unverified", "Fir Toys").Press("Allow") })
	}
}

func TestOpenIDClientOnBothPaths(t *testing.T) {
	s := examples["node"].start(t)
	scene := JSON{"issuer": s.Issuer, "id": s.Platform.ID, "secret": s.Platform.Secret, "callback": Callback, "site": s.site, "hosted": s.Fir.Issuer, "merchant": JSON{"id": s.Merchant.ID, "secret": s.Merchant.Secret}}
	RunClient(t, "hosted.js", scene, func(address string) Page { return s.Buyer.Open(address).Press("Allow") })
}

func TestManualLeadsFromNothingToAnOrder(t *testing.T) {
	p := Spawn(t, NewData(t))
	addr := FreeAddr(t)
	sh := NewShell(t, Command(t, p.Data).Env, "127.0.0.1:8000", addr, "examples/", Root()+"/examples/")
	steps := Blocks(t, "examples/README.md", "Run one", "sh")
	sh.Run(steps[0], "")
	Tool(t, "php")
	Daemon(t, sh.Command("exec "+steps[1]), addr)
	trial := StartTrial(t, sh.Command(steps[2]))
	trial.Follow(p.IdP, p.SignUp("ada@example.com").Open(trial.Page).Press("Allow"))
	Contains(t, trial.Result(0), `"customer"`)
}
