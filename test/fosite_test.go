package test_test

import (
	"encoding/json"
	"net/url"
	"os/exec"
	"path/filepath"
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/ucp"
)

// Each point here is one that the manual makes about Hydra.
func TestFositeTakesAGrantWhoseAudienceIsItsTokenURL(t *testing.T) {
	Slow(t)
	peer := filepath.Join(t.TempDir(), "peer")
	Run(t, exec.CommandContext(t.Context(), "go", "-C", filepath.Join(Root(), "test", "fosite"), "build", "-o", peer, "."))
	l := Listen(t)
	addr := l.Addr().String()
	tokenURL := "http://" + addr + "/oauth2/token"
	p := Spawn(t, NewData(t))
	s := p.Scene()
	shop := s.Business("Hydra Shop", "http://"+addr)
	s.Buyer.Approve(s.Exchange(shop, "scope", Read).Approval())
	first := s.Exchange(shop).OK().Access()

	var key []byte
	for _, published := range s.Get("/oauth/jwks").JSON["keys"].([]any) {
		if published.(JSON)["kid"] == Header(first)["kid"] {
			key = Must(json.Marshal(published))
		}
	}
	Check(t, l.Close())
	Daemon(t, exec.CommandContext(t.Context(), peer, "-listen", addr, "-issuer", s.Issuer, "-subject", Claims(first)["sub"].(string), "-key", string(key), Read, Manage), addr)
	present := func(grant, scope string) Reply {
		return s.Do("POST", tokenURL, url.Values{"grant_type": {ucp.GrantTypeJWTBearer}, "assertion": {grant}, "scope": {scope}}.Encode())
	}
	Contains(t, present(first, Read).Refused(400, "invalid_grant").Body, "audience")

	Run(t, Command(t, p.Data, "business", "update", shop.Issuer, "--grant-audience", tokenURL))
	grant := s.Exchange(shop).OK().Access()
	Equal(t, "scope", present(grant, Read).OK().String("scope"), Read)
	Equal(t, "a second use", present(grant, Read).Succeeded(), false)
	Equal(t, "it ignores the grant's scope", present(s.Exchange(shop, "scope", Read).Access(), Manage).OK().String("scope"), Manage)

	Run(t, Command(t, p.Data, "keys", "revoke", Header(first)["kid"].(string)))
	present(s.Exchange(shop).OK().Access(), Read).Refused(400, "invalid_grant")
}
