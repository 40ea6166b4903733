package test_test

import (
	"encoding/json"
	"net/url"
	"os/exec"
	"regexp"
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/registry"
)

func TestTryPrintsTheGrantAndTheRequestsWithoutTheirSecrets(t *testing.T) {
	p := Spawn(t, NewData(t))
	s := p.Scene()
	for _, registers := range []bool{true, false} {
		tr := StartTrial(t, Command(t, p.Data, "try", "b.example", "--scope", Read))
		callback := Must(url.Parse(tr.Page)).Query().Get("redirect_uri")
		Equal(t, "a stranger's request", s.Get(callback+"?code=x&state=y").Status, 400)
		sentBack := s.Buyer.Open(tr.Page).Says("idp try", "Birch Tools").Press("Allow")
		tr.Follow(s.IdP, sentBack)
		output := tr.Result(0)
		Contains(t, output, `"aud": "`+s.B.Issuer+`"`, `"scope": "`+Read+`"`, `"alg": "ES256"`,
			"POST "+s.URL("/oauth/token")+" (200)", "token-exchange", "subject_token=(hidden)", "(in the browser)")
		Lacks(t, output, sentBack.URL.Query().Get("code"))
		Equal(t, "it registers a platform", regexp.MustCompile("Registered").MatchString(tr.Stderr.String()), registers)
	}
}

func TestTryGivesNoGrantAfterANo(t *testing.T) {
	p := Spawn(t, NewData(t))
	s := p.Scene()
	for _, sayNo := range []func(Page) Page{
		func(page Page) Page { return page.Press("Don’t allow") },
		func(page Page) Page { return s.Buyer.Submit(page.Form("Allow").Untick("business", string(s.B.ID))) },
	} {
		tr := StartTrial(t, Command(t, p.Data, "try", s.B.Issuer))
		tr.Follow(s.IdP, sayNo(s.Buyer.Open(tr.Page)))
		Lacks(t, tr.Result(1), "The grant")
		Contains(t, tr.Stderr.String(), "the buyer said no")
	}
}

func TestTryRefusesAnAnswerFromAnotherIssuer(t *testing.T) {
	p := Spawn(t, NewData(t))
	s := p.Scene()
	tr := StartTrial(t, Command(t, p.Data, "try", s.B.Issuer))
	sentBack := s.Buyer.Open(tr.Page).Press("Allow")
	sentBack.URL.RawQuery = Params(sentBack.URL.Query(), "iss", "https://other.example").Encode()
	tr.Follow(s.IdP, sentBack)
	Lacks(t, tr.Result(1), "/oauth/token")
	Contains(t, tr.Stderr.String(), `came back from "https://other.example"`)
}

func TestTryByDeviceCodeAsAPlatformOfAnothersProvider(t *testing.T) {
	Slow(t)
	s := NewScene(t)
	platform := Operate[admin.Platform](s.IdP, "POST", "/platforms", registry.ClientInput{Name: new("Mine")})
	cmd := Command(t, server.Data{Dir: t.TempDir()}, "try", s.B.Issuer, "--device", "--json", "--provider", s.Issuer, "--client-id", string(platform.ClientID))
	cmd.Env = append(cmd.Env, "IDP_CLIENT_SECRET="+platform.ClientSecret)
	tr := StartTrial(t, cmd)
	s.Buyer.Open(tr.Page).Says("Mine").Press("Allow")
	output := tr.Result(0)
	var result struct {
		Grant  string
		Claims JSON
	}
	Check(t, json.Unmarshal([]byte(output), &result))
	Equal(t, "claims", result.Claims, Claims(result.Grant))
	Equal(t, "azp", result.Claims["azp"], any(string(platform.ClientID)))
	Lacks(t, output+tr.Stderr.String(), platform.ClientSecret)
}

func TestTrySaysWhatIsMissing(t *testing.T) {
	data := NewData(t)
	Contains(t, Fails(t, 1, Command(t, data, "try")), "start `idp serve` first")
	Contains(t, Fails(t, 2, Command(t, data, "try", "--provider", "https://id.example")), "needs --client-id")
	p := Spawn(t, data)
	Contains(t, Fails(t, 1, Command(t, data, "try")), "there is no business yet")
	s := p.Scene()
	Contains(t, Fails(t, 2, Command(t, data, "try")), "several businesses")
	Contains(t, Fails(t, 1, Command(t, data, "try", "nowhere.example")), "idp business add")
	try := func(args ...string) *exec.Cmd {
		return Command(t, data, append([]string{"try", s.A.Issuer}, args...)...)
	}
	Contains(t, Fails(t, 1, try("--scope", "dev.ucp.shopping.order:eat")), "has no scope", Read)
	Contains(t, Fails(t, 1, try("--client-id", "nope")), "no platform has the client id")
	Contains(t, Fails(t, 2, try("--client-id", s.Platform.ID)), "needs --client-secret")
	Contains(t, Fails(t, 1, try("--client-id", s.Platform.ID, "--client-secret", s.Platform.Secret)), "lacks the redirect URI")
}
