package platform_test

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"maps"
	"net/url"
	"slices"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/ucp"
	"github.com/ucpidp/ucp-idp/ucp/business"
	"github.com/ucpidp/ucp-idp/ucp/platform"
)

func TestHeadlessUnregisteredAgentWithKeys(t *testing.T) {
	Slow(t)
	for algorithm, private := range map[string]crypto.Signer{
		"ES256": Must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)), "EdDSA": ed25519.NewKeyFromSeed(make([]byte, 32)), "RS256": Must(rsa.GenerateKey(rand.Reader, 2048)),
	} {
		s := newScene(t)
		site := NewSite(t)
		s.Config.TrustedClientHosts = []string{"127.0.0.1"}
		s.Restart()
		key := s.KeyOf(private, algorithm)
		id := site.URL + "/client.json"
		site.Set("/client.json", JSON{"client_id": id, "token_endpoint_auth_method": "private_key_jwt", "jwks": key.JWKS()})
		s.atIdP = platform.Credentials{ClientID: id, Key: private, KeyID: key.KeyID, DPoPKey: private}

		source := s.source(orders)
		device := Must(s.buyer.AuthorizeDevice(t.Context(), as[*platform.LinkError](t, failure(source.Token())).Requests[0]))
		s.after = func(string) { s.after = nil; s.person.Open(device.CompleteURL).Says(device.UserCode).Press("Allow") }
		Check(t, device.Wait(t.Context()))
		Equal(t, "status", Must(s.call(source.Client(), s.shop.URL+"/manage")), 200)

		withoutProof := Platform{IdP: s.IdP, ID: id}.WithKey(key)
		withoutProof.Exchange(s.buyer.Links()[0].AccessToken, s.shop.URL).Refused(400, "invalid_dpop_proof")
	}
}

func TestAuthorizationIsPushed(t *testing.T) {
	s := newScene(t)
	a := Must(s.buyer.Authorize(t.Context(), platform.Request{Issuer: s.Issuer}))
	Equal(t, "parameters", slices.Sorted(maps.Keys(Must(url.Parse(a.URL)).Query())), []string{"client_id", "request_uri"})
}

func TestStepUpFollowsTheBusinesssPolicy(t *testing.T) {
	s := newScene(t, func(c *business.Config) {
		c.Linking.Scopes[1] = ucp.Scope{Name: Manage, MaxAge: 5 * time.Minute, RequireMFA: true}
	})
	s.Rewind(30 * time.Second)
	app := s.person.SetUpApp()
	s.linkForShop()
	client := s.source(Read).Client()
	Equal(t, "status", Must(s.call(client, s.shop.URL+"/read")), 200)

	link := as[*platform.ConsentError](t, failure(s.call(client, s.shop.URL+"/manage"))).URL
	Equal(t, "demands", s.count("acr_values=2&grant_type=urn%3Aietf%3Aparams%3Aoauth%3Agrant-type%3Atoken-exchange&max_age=300"), 1)
	s.person.Open(link).Follow("Sign in again").SignIn(Password).Press("Continue", "code", app.NextCode()).Press("Allow")
	Equal(t, "status", Must(s.call(client, s.shop.URL+"/manage")), 200)
}
